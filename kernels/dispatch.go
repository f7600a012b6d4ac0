package kernels

import "unsafe"

type float interface{ float32 | float64 }

// Assembly cannot be preempted, so longer inputs are halved until they fit.
// Each level of the recursion has a stack check, where the scheduler can step
// in; it also makes long sums pairwise.
const (
	maxDense  = 32 << 10
	maxSparse = 8 << 10
	maxExp    = 8 << 10
)

// Below these lengths, a Go loop ends sooner than a call into assembly.
const (
	minSIMD   = 8
	minSparse = 16
)

// half returns where to cut a long input, keeping the first part whole vectors.
func half(n int) int { return n / 128 * 64 }

// single reports whether T is float32. It is a constant once compiled.
func single[T float]() bool { return unsafe.Sizeof(T(0)) == 4 }

// f32 and f64 give s its concrete type, once single has told which it is.
func f32[T float](s []T) []float32 { return *(*[]float32)(unsafe.Pointer(&s)) }
func f64[T float](s []T) []float64 { return *(*[]float64)(unsafe.Pointer(&s)) }
