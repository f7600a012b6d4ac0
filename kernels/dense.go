package kernels

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// Dot returns the dot product of x and y:
//
//	for i := range x {
//		sum += x[i] * y[i]
//	}
func Dot(x, y []float64) float64 {
	slice.SameLength(len(x), len(y))
	if len(x) < minDense || !backend.SIMD() {
		return dotGo(x, y)
	}
	if len(x) > maxDense {
		h := half(len(x))
		return Dot(x[:h], y[:h]) + Dot(x[h:], y[h:])
	}
	backend.Reads(x)
	backend.Reads(y)
	return dotF64(x, y)
}

// SquaredNorm returns the squared length of x:
//
//	for _, v := range x {
//		sum += v * v
//	}
func SquaredNorm(x []float64) float64 {
	if len(x) < minDense || !backend.SIMD() {
		return dotGo(x, x)
	}
	if len(x) > maxDense {
		h := half(len(x))
		return SquaredNorm(x[:h]) + SquaredNorm(x[h:])
	}
	backend.Reads(x)
	return squaredNormF64(x)
}

// Axpy adds alpha times x to y:
//
//	for i := range x {
//		y[i] += alpha * x[i]
//	}
func Axpy(alpha float64, x, y []float64) {
	slice.SameLength(len(x), len(y))
	switch {
	case len(x) < minDense || !backend.SIMD():
		axpyGo(alpha, x, y)
	case len(x) > maxDense:
		h := half(len(x))
		Axpy(alpha, x[:h], y[:h])
		Axpy(alpha, x[h:], y[h:])
	default:
		backend.Reads(x)
		backend.Writes(y)
		axpyF64(alpha, x, y)
	}
}

// Scale multiplies x by alpha:
//
//	for i := range x {
//		x[i] *= alpha
//	}
func Scale(alpha float64, x []float64) {
	switch {
	case len(x) < minDense || !backend.SIMD():
		scaleGo(alpha, x)
	case len(x) > maxDense:
		h := half(len(x))
		Scale(alpha, x[:h])
		Scale(alpha, x[h:])
	default:
		backend.Writes(x)
		scaleF64(alpha, x)
	}
}

// Lerp interpolates between x and w:
//
//	for i := range x {
//		dst[i] = theta*x[i] + (1-theta)*w[i]
//	}
func Lerp(dst []float64, theta float64, x, w []float64) {
	slice.SameLength(len(x), len(dst))
	slice.SameLength(len(x), len(w))
	switch {
	case len(x) < minDense || !backend.SIMD():
		lerpGo(dst, theta, x, w)
	case len(x) > maxDense:
		h := half(len(x))
		Lerp(dst[:h], theta, x[:h], w[:h])
		Lerp(dst[h:], theta, x[h:], w[h:])
	default:
		backend.Reads(x)
		backend.Reads(w)
		backend.Writes(dst)
		lerpF64(dst, theta, 1-theta, x, w)
	}
}
