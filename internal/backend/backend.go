// Package backend decides whether kernels run as assembly or as Go.
package backend

import (
	"fmt"
	"os"
	"slices"
	"strings"
)

// The names of the back ends.
const (
	Generic = "generic"
	AVX2    = "avx2"
	NEON    = "neon"
)

// Variable is the environment variable that overrides the choice.
const Variable = "ANITA_BACKEND"

var simd, errRefused = choose(os.Getenv(Variable), Available())

// choose reports whether to run assembly. A name that is not available gives
// the best one that is, and an error.
func choose(name string, available []string) (bool, error) {
	if slices.Contains(available, name) {
		return name != Generic, nil
	}
	var err error
	if name != "" {
		err = fmt.Errorf("%s=%.32q: this CPU and build can run only %s", Variable, name, strings.Join(available, " or "))
	}
	return len(available) > 1, err
}

// Available lists the back ends that can run here, the fastest last.
func Available() []string {
	if supported() {
		return []string{Generic, native}
	}
	return []string{Generic}
}

// SIMD reports whether to run assembly. It is constant where there is none.
func SIMD() bool { return native != "" && simd }

// Name returns the back end in use.
func Name() string {
	if SIMD() {
		return native
	}
	return Generic
}

// Err returns why the environment's choice was refused, or nil.
func Err() error { return errRefused }

// With runs f on an available back end, for comparisons. No other goroutine
// may be inside a kernel when it starts or ends.
func With(name string, f func()) {
	want, err := choose(name, Available())
	if err != nil {
		panic(err)
	}
	defer func(old bool) { simd = old }(simd)
	simd = want
	f()
}
