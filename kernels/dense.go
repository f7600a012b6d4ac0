package kernels

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// Dot returns the dot product of x and y:
//
//	for i := range x {
//		sum += x[i] * y[i]
//	}
func Dot(x, y []float64) float64 { return vector.Dot(x, y) }

// SquaredNorm returns the squared length of x:
//
//	for _, v := range x {
//		sum += v * v
//	}
func SquaredNorm(x []float64) float64 { return vector.SquaredNorm(x) }

// Axpy adds alpha times x to y:
//
//	for i := range x {
//		y[i] += alpha * x[i]
//	}
func Axpy(alpha float64, x, y []float64) { vector.Axpy(alpha, x, y) }

// Scale multiplies x by alpha:
//
//	for i := range x {
//		x[i] *= alpha
//	}
func Scale(alpha float64, x []float64) { vector.Scale(alpha, x) }

// Lerp interpolates between x and w:
//
//	for i := range x {
//		dst[i] = theta*x[i] + (1-theta)*w[i]
//	}
func Lerp(dst []float64, theta float64, x, w []float64) {
	slice.SameLength(len(x), len(dst))
	slice.SameLength(len(x), len(w))
	switch {
	case len(x) < vector.MinCall || !backend.SIMD():
		lerpGo(dst, theta, x, w)
	case len(x) > vector.MaxCall:
		h := vector.Half(len(x))
		Lerp(dst[:h], theta, x[:h], w[:h])
		Lerp(dst[h:], theta, x[h:], w[h:])
	default:
		backend.Reads(x)
		backend.Reads(w)
		backend.Writes(dst)
		lerpF64(dst, theta, 1-theta, x, w)
	}
}
