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
	AVX512  = "avx512"
	NEON    = "neon"
)

// Names lists every back end, by kind.
var Names = [...]string{generic: Generic, avx2: AVX2, avx512: AVX512, neon: NEON}

type kind uint8

const (
	generic kind = iota
	avx2
	avx512 // AVX2, but for the kernels that have an AVX-512 twin
	neon
)

// Variable is the environment variable that overrides the choice.
const Variable = "ANITA_BACKEND"

var (
	supported, preferred = detect()
	current, errRefused  = choose(os.Getenv(Variable), supported, preferred)
)

// choose returns the back end of a name. One that is not supported gives the preferred one, and an error.
func choose(name string, supported []kind, preferred kind) (kind, error) {
	if at := slices.Index(namesOf(supported), name); at >= 0 {
		return supported[at], nil
	}
	if name == "" {
		return preferred, nil
	}
	return preferred, fmt.Errorf("%s=%.32q: this CPU and build can run only %s", Variable, name, strings.Join(namesOf(supported), " or "))
}

func namesOf(kinds []kind) (names []string) {
	for _, k := range kinds {
		names = append(names, Names[k])
	}
	return names
}

// Available lists the back ends that can run here, the one with the longest vectors last.
func Available() []string { return namesOf(supported) }

// SIMD reports whether to run assembly. It is constant where there is none.
func SIMD() bool { return hasAssembly && current != generic }

// UseAVX512 reports whether to run the kernels' twins for AVX-512.
func UseAVX512() bool { return hasAssembly && runtime.GOARCH == "amd64" && current == avx512 }

// Name returns the back end in use.
func Name() string { return Names[current] }

// Err returns why the environment's choice was refused, or nil.
func Err() error { return errRefused }

// With runs f on an available back end, for comparisons. No other goroutine
// may be inside a kernel when it starts or ends.
func With(name string, f func()) {
	want, err := choose(name, supported, preferred)
	if err != nil {
		panic(err)
	}
	defer func(old kind) { current = old }(current)
	current = want
	f()
}
