package backend

import (
	"bytes"
	"os"
	"os/exec"
	"runtime"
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

func TestGODEBUGTurnsAssemblyOff(t *testing.T) {
	if runtime.GOARCH != "amd64" || len(Available()) == 1 {
		t.Skip("this CPU and build run no AVX2")
	}
	for _, setting := range []string{"cpu.avx2=off", "cpu.fma=off", "cpu.all=off"} {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=ExpectedBackend", "-test.v")
		child.Env = append(os.Environ(), "GODEBUG="+setting, "ANITA_EXPECT_BACKEND="+Generic, Variable+"=")
		if out, err := child.CombinedOutput(); err != nil || !bytes.Contains(out, []byte("--- PASS")) {
			t.Errorf("%s: %v\n%s", setting, err, out)
		}
	}
}
