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
	all, plain := []kind{generic, avx2, avx512}, []kind{generic}
	for _, c := range []struct {
		name            string
		supported       []kind
		preferred, want kind
		refused         bool
	}{
		{"", all, avx512, avx512, false},
		{"", all, avx2, avx2, false},
		{"", plain, generic, generic, false},
		{Generic, all, avx512, generic, false},
		{AVX2, all, avx512, avx2, false},
		{AVX512, all, avx2, avx512, false},
		{AVX512, all[:2], avx2, avx2, true},
		{NEON, all, avx512, avx512, true},
		{"AVX9", plain, generic, generic, true},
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
