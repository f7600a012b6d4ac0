package backend

import (
	"os"
	"testing"
)

func TestChoose(t *testing.T) {
	both, plain := []string{Generic, AVX2}, []string{Generic}
	for _, c := range []struct {
		name          string
		available     []string
		simd, refused bool
	}{
		{"", both, true, false},
		{"", plain, false, false},
		{Generic, both, false, false},
		{AVX2, both, true, false},
		{AVX2, plain, false, true},
		{NEON, both, true, true},
		{"AVX9", plain, false, true},
	} {
		if simd, err := choose(c.name, c.available); simd != c.simd || (err != nil) != c.refused {
			t.Errorf("%+v: got %v, %v", c, simd, err)
		}
	}
}

// CI names the back end that each of its runs is meant to test.
func TestExpectedBackend(t *testing.T) {
	want := os.Getenv("ANITA_EXPECT_BACKEND")
	if want == "" {
		t.Skip("ANITA_EXPECT_BACKEND is not set")
	}
	if Name() != want || Err() != nil {
		t.Fatalf("the back end is %s (%v), want %s", Name(), Err(), want)
	}
}
