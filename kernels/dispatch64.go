package kernels

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/fused"
)

func dot64(x, y []float64) float64 {
	fused.SameLength(len(x), len(y))
	if len(x) < minDense || !backend.SIMD() {
		return dotGo(x, y)
	}
	if len(x) > maxDense {
		h := half(len(x))
		return dot64(x[:h], y[:h]) + dot64(x[h:], y[h:])
	}
	backend.Reads(x)
	backend.Reads(y)
	return dotF64(x, y)
}

func squaredNorm64(x []float64) float64 {
	if len(x) < minDense || !backend.SIMD() {
		return dotGo(x, x)
	}
	if len(x) > maxDense {
		h := half(len(x))
		return squaredNorm64(x[:h]) + squaredNorm64(x[h:])
	}
	backend.Reads(x)
	return squaredNormF64(x)
}

func axpy64(alpha float64, x, y []float64) {
	fused.SameLength(len(x), len(y))
	switch {
	case len(x) < minDense || !backend.SIMD():
		axpyGo(alpha, x, y)
	case len(x) > maxDense:
		h := half(len(x))
		axpy64(alpha, x[:h], y[:h])
		axpy64(alpha, x[h:], y[h:])
	default:
		backend.Reads(x)
		backend.Writes(y)
		axpyF64(alpha, x, y)
	}
}

func scale64(alpha float64, x []float64) {
	switch {
	case len(x) < minDense || !backend.SIMD():
		scaleGo(alpha, x)
	case len(x) > maxDense:
		h := half(len(x))
		scale64(alpha, x[:h])
		scale64(alpha, x[h:])
	default:
		backend.Writes(x)
		scaleF64(alpha, x)
	}
}

func lerp64(dst []float64, theta float64, x, w []float64) {
	fused.SameLength(len(x), len(dst))
	fused.SameLength(len(x), len(w))
	switch {
	case len(x) < minDense || !backend.SIMD():
		lerpGo(dst, theta, x, w)
	case len(x) > maxDense:
		h := half(len(x))
		lerp64(dst[:h], theta, x[:h], w[:h])
		lerp64(dst[h:], theta, x[h:], w[h:])
	default:
		backend.Reads(x)
		backend.Reads(w)
		backend.Writes(dst)
		lerpF64(dst, theta, 1-theta, x, w)
	}
}

func sparseDot64(idx []int32, val, x []float64) float64 {
	fused.SameLength(len(idx), len(val))
	if len(idx) < minSparse || !backend.SIMD() {
		return sparseDotGo(idx, val, x)
	}
	if len(idx) > maxSparse {
		h := half(len(idx))
		return sparseDot64(idx[:h], val[:h], x) + sparseDot64(idx[h:], val[h:], x)
	}
	backend.Reads(val)
	backend.ReadsAt(x, idx)
	sum, done := sparseDotF64(idx, val, x)
	finished(done, idx, x)
	return sum
}

func sparseDotLerp64(idx []int32, val []float64, theta float64, x, w []float64) float64 {
	fused.SameLength(len(idx), len(val))
	fused.SameLength(len(x), len(w))
	if len(idx) < minSparse || !backend.SIMD() {
		return sparseDotLerpGo(idx, val, theta, x, w)
	}
	if len(idx) > maxSparse {
		h := half(len(idx))
		return sparseDotLerp64(idx[:h], val[:h], theta, x, w) + sparseDotLerp64(idx[h:], val[h:], theta, x, w)
	}
	backend.Reads(val)
	backend.ReadsAt(x, idx)
	backend.ReadsAt(w, idx)
	sumX, sumW, done := sparseDotPairF64(idx, val, x, w)
	finished(done, idx, x)
	return theta*sumX + (1-theta)*sumW
}

func sparseAxpy64(alpha float64, idx []int32, val, x []float64) {
	fused.SameLength(len(idx), len(val))
	switch {
	case len(idx) < minSparse || !backend.SIMD():
		sparseAxpyGo(alpha, idx, val, x)
	case len(idx) > maxSparse:
		h := half(len(idx))
		sparseAxpy64(alpha, idx[:h], val[:h], x)
		sparseAxpy64(alpha, idx[h:], val[h:], x)
	default:
		backend.Reads(val)
		backend.WritesAt(x, idx)
		finished(sparseAxpyF64(alpha, idx, val, x), idx, x)
	}
}

func logistic64(f function, dst, x []float64) {
	fused.SameLength(len(x), len(dst))
	backend.Reads(x)
	backend.Writes(dst)
	switch {
	case !backend.SIMD():
		logisticGo(f, dst, x)
	case len(x) > maxExp:
		h := half(len(x))
		logistic64(f, dst[:h], x[:h])
		logistic64(f, dst[h:], x[h:])
	case f == sigmoid:
		sigmoidF64(dst, x)
	case f == loss:
		lossF64(dst, x)
	default:
		derivativeF64(dst, x)
	}
}
