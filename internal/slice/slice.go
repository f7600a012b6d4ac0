// Package slice has the checks and conventions for slices that kernels and their callers share.
package slice

import "fmt"

// OrOne returns s[i], or 1 if s is nil. Weights, scales and values may all be nil.
func OrOne[T float32 | float64](s []T, i int) T {
	if s == nil {
		return 1
	}
	return s[i]
}

// Part returns s[lo:hi], or nil if s is nil.
func Part[T any](s []T, lo, hi int) []T {
	if s == nil {
		return nil
	}
	return s[lo:hi]
}

// SameLength panics unless two lengths are equal.
func SameLength(a, b int) {
	if a != b {
		panic(lengthError{a, b})
	}
}

type lengthError struct{ a, b int }

func (e lengthError) Error() string {
	return fmt.Sprintf("kernels: lengths differ: %d and %d", e.a, e.b)
}

// PanicOnIndex raises the error that a Go loop over x[idx[k]] would.
// Call it when assembly has stopped at a bad index.
func PanicOnIndex[T any](idx []int32, x []T) {
	for _, j := range idx {
		_ = x[j]
	}
	panic("kernels: indices changed during the call")
}
