package kernels

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/fused"
)

// Dot returns the dot product of x and y:
//
//	for i := range x {
//		sum += x[i] * y[i]
//	}
func Dot(x, y []float64) float64 { return dot(x, y) }

// Dot32 is [Dot] for float32.
func Dot32(x, y []float32) float32 { return dot(x, y) }

// SquaredNorm returns the squared length of x:
//
//	for _, v := range x {
//		sum += v * v
//	}
func SquaredNorm(x []float64) float64 { return squaredNorm(x) }

// SquaredNorm32 is [SquaredNorm] for float32.
func SquaredNorm32(x []float32) float32 { return squaredNorm(x) }

// Axpy adds alpha times x to y:
//
//	for i := range x {
//		y[i] += alpha * x[i]
//	}
func Axpy(alpha float64, x, y []float64) { axpy(alpha, x, y) }

// Axpy32 is [Axpy] for float32.
func Axpy32(alpha float32, x, y []float32) { axpy(alpha, x, y) }

// Scale multiplies x by alpha:
//
//	for i := range x {
//		x[i] *= alpha
//	}
func Scale(alpha float64, x []float64) { scale(alpha, x) }

// Scale32 is [Scale] for float32.
func Scale32(alpha float32, x []float32) { scale(alpha, x) }

// Lerp interpolates between x and w:
//
//	for i := range x {
//		dst[i] = theta*x[i] + (1-theta)*w[i]
//	}
func Lerp(dst []float64, theta float64, x, w []float64) { lerp(dst, theta, x, w) }

// Lerp32 is [Lerp] for float32.
func Lerp32(dst []float32, theta float32, x, w []float32) { lerp(dst, theta, x, w) }

func dot[T float](x, y []T) (sum T) {
	fused.SameLength(len(x), len(y))
	if len(x) < minSIMD || !backend.SIMD() {
		return dotGo(x, y)
	}
	if len(x) > maxDense {
		h := half(len(x))
		return dot(x[:h], y[:h]) + dot(x[h:], y[h:])
	}
	backend.Reads(x)
	backend.Reads(y)
	if single[T]() {
		return T(dotF32(f32(x), f32(y)))
	}
	return T(dotF64(f64(x), f64(y)))
}

func squaredNorm[T float](x []T) T {
	if len(x) < minSIMD || !backend.SIMD() {
		return dotGo(x, x)
	}
	if len(x) > maxDense {
		h := half(len(x))
		return squaredNorm(x[:h]) + squaredNorm(x[h:])
	}
	backend.Reads(x)
	if single[T]() {
		return T(squaredNormF32(f32(x)))
	}
	return T(squaredNormF64(f64(x)))
}

func axpy[T float](alpha T, x, y []T) {
	fused.SameLength(len(x), len(y))
	backend.Reads(x)
	backend.Writes(y)
	switch h := half(len(x)); {
	case len(x) < minSIMD || !backend.SIMD():
		axpyGo(alpha, x, y)
	case len(x) > maxDense:
		axpy(alpha, x[:h], y[:h])
		axpy(alpha, x[h:], y[h:])
	case single[T]():
		axpyF32(float32(alpha), f32(x), f32(y))
	default:
		axpyF64(float64(alpha), f64(x), f64(y))
	}
}

func scale[T float](alpha T, x []T) {
	backend.Writes(x)
	switch h := half(len(x)); {
	case len(x) < minSIMD || !backend.SIMD():
		scaleGo(alpha, x)
	case len(x) > maxDense:
		scale(alpha, x[:h])
		scale(alpha, x[h:])
	case single[T]():
		scaleF32(float32(alpha), f32(x))
	default:
		scaleF64(float64(alpha), f64(x))
	}
}

func lerp[T float](dst []T, theta T, x, w []T) {
	fused.SameLength(len(x), len(dst))
	fused.SameLength(len(x), len(w))
	backend.Reads(x)
	backend.Reads(w)
	backend.Writes(dst)
	switch h := half(len(x)); {
	case len(x) < minSIMD || !backend.SIMD():
		lerpGo(dst, theta, x, w)
	case len(x) > maxDense:
		lerp(dst[:h], theta, x[:h], w[:h])
		lerp(dst[h:], theta, x[h:], w[h:])
	case single[T]():
		lerpF32(f32(dst), float32(theta), float32(1-theta), f32(x), f32(w))
	default:
		lerpF64(f64(dst), float64(theta), float64(1-theta), f64(x), f64(w))
	}
}
