package vector

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// Dot returns the dot product of x and y.
func Dot(x, y []float64) float64 {
	slice.SameLength(len(x), len(y))
	if len(x) < MinCall || !backend.SIMD() {
		return dotGo(x, y)
	}
	if len(x) > MaxCall {
		h := Half(len(x))
		return Dot(x[:h], y[:h]) + Dot(x[h:], y[h:])
	}
	backend.Reads(x)
	backend.Reads(y)
	return dotF64(x, y)
}

// SquaredNorm returns the squared length of x.
func SquaredNorm(x []float64) float64 {
	if len(x) < MinCall || !backend.SIMD() {
		return dotGo(x, x)
	}
	if len(x) > MaxCall {
		h := Half(len(x))
		return SquaredNorm(x[:h]) + SquaredNorm(x[h:])
	}
	backend.Reads(x)
	return squaredNormF64(x)
}

// Axpy adds alpha times x to y.
func Axpy(alpha float64, x, y []float64) {
	slice.SameLength(len(x), len(y))
	switch {
	case len(x) < MinCall || !backend.SIMD():
		axpyGo(alpha, x, y)
	case len(x) > MaxCall:
		h := Half(len(x))
		Axpy(alpha, x[:h], y[:h])
		Axpy(alpha, x[h:], y[h:])
	default:
		backend.Reads(x)
		backend.Writes(y)
		axpyF64(alpha, x, y)
	}
}

// Scale multiplies x by alpha.
func Scale(alpha float64, x []float64) {
	switch {
	case len(x) < MinCall || !backend.SIMD():
		scaleGo(alpha, x)
	case len(x) > MaxCall:
		h := Half(len(x))
		Scale(alpha, x[:h])
		Scale(alpha, x[h:])
	default:
		backend.Writes(x)
		scaleF64(alpha, x)
	}
}
