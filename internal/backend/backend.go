// Package backend decides whether kernels run as assembly or as Go.
package backend

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
)

// The names of the back ends.
const (
	Generic = "generic"
	AVX2    = "avx2"
	AVX512  = "avx512" // AVX2, but for the kernels that have an AVX-512 twin
	NEON    = "neon"
)

// Names lists every back end.
var Names = [...]string{Generic, AVX2, AVX512, NEON}

// Variable is the environment variable that overrides the choice.
const Variable = "ANITA_BACKEND"

var (
	supported, preferred = detect()
	chosen, errRefused   = choose(os.Getenv(Variable), supported, preferred)
	current              = stateOf(chosen)
)

// state is a back end with its flags, which spare each kernel a comparison of names.
type state struct {
	name         string
	simd, avx512 bool
}

func stateOf(name string) state { return state{name, name != Generic, name == AVX512} }

// choose returns the back end of a name. One that is not supported gives the preferred one, and an error.
func choose(name string, supported []string, preferred string) (string, error) {
	if slices.Contains(supported, name) {
		return name, nil
	}
	if name == "" {
		return preferred, nil
	}
	return preferred, fmt.Errorf("%s=%.32q: this CPU and build can run only %s", Variable, name, strings.Join(supported, " or "))
}

// Available lists the back ends that can run here, the one with the longest vectors last.
func Available() []string { return slices.Clone(supported) }

// SIMD reports whether to run assembly. It is constant where there is none.
func SIMD() bool { return hasAssembly && current.simd }

// UseAVX512 reports whether to run the kernels' twins for AVX-512.
func UseAVX512() bool { return hasAssembly && runtime.GOARCH == "amd64" && current.avx512 }

// Name returns the back end in use.
func Name() string { return current.name }

// Err returns why the environment's choice was refused, or nil.
func Err() error { return errRefused }

// With runs f on an available back end, for comparisons. No other goroutine
// may be inside a kernel when it starts or ends.
func With(name string, f func()) {
	want, err := choose(name, supported, preferred)
	if err != nil {
		panic(err)
	}
	defer func(old state) { current = old }(current)
	current = stateOf(want)
	f()
}
