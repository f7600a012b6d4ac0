package kernels

import "github.com/anita/anita/internal/slice"

type float interface{ float32 | float64 }

// Assembly cannot be preempted, so longer inputs are halved until they fit.
// Each level of the recursion has a stack check, where the scheduler can step
// in; it also makes long sums pairwise.
const (
	maxSparse = 8 << 10
	maxExp    = 8 << 10
)

// Below this length, a Go loop ends sooner than a call into assembly.
const minSparse = 24

// checkValues panics unless val is nil, or has a value for each index.
func checkValues[T float](idx []int32, val []T) {
	if val != nil {
		slice.SameLength(len(idx), len(val))
	}
}

// finished panics if assembly stopped early, which it does at a bad index.
func finished[T any](done int, idx []int32, x []T) {
	if done < len(idx) {
		slice.PanicOnIndex(idx, x)
	}
}

// function names one of the logistic kernels.
type function int

const (
	sigmoid function = iota
	loss
	derivative
)

// leastAVX512Length is the shortest input of a logistic function that AVX-512 is sure to speed up.
const leastAVX512Length = 9
