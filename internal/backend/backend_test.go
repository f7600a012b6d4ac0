package backend

import (
	"bytes"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
)

func TestChoose(t *testing.T) {
	all, plain := []string{Generic, AVX2, AVX512}, []string{Generic}
	for _, c := range []struct {
		name            string
		supported       []string
		preferred, want string
		refused         bool
	}{
		{"", all, AVX512, AVX512, false},
		{"", all, AVX2, AVX2, false},
		{"", plain, Generic, Generic, false},
		{Generic, all, AVX512, Generic, false},
		{AVX2, all, AVX512, AVX2, false},
		{AVX512, all, AVX2, AVX512, false},
		{AVX512, all[:2], AVX2, AVX2, true},
		{NEON, all, AVX512, AVX512, true},
		{"AVX9", plain, Generic, Generic, true},
	} {
		if got, err := choose(c.name, c.supported, c.preferred); got != c.want || (err != nil) != c.refused {
			t.Errorf("%+v: got %v, %v", c, got, err)
		}
	}
}

// CI names the back end that each of its runs is meant to test, or its first letters where its CPUs vary.
func TestExpectedBackend(t *testing.T) {
	want := os.Getenv("ANITA_EXPECT_BACKEND")
	if want == "" {
		t.Skip("ANITA_EXPECT_BACKEND is not set")
	}
	if !strings.HasPrefix(Name(), want) || Err() != nil {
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
