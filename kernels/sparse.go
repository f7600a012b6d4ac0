package kernels

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/fused"
)

// SparseDot returns the dot product of a sparse vector and x:
//
//	for k, j := range idx {
//		sum += val[k] * x[j]
//	}
//
// The indices may come in any order, and may repeat.
func SparseDot(idx []int32, val, x []float64) float64 { return sparseDot(idx, val, x) }

// SparseDot32 is [SparseDot] for float32.
func SparseDot32(idx []int32, val, x []float32) float32 { return sparseDot(idx, val, x) }

// SparseDotLerp returns the dot product of a sparse vector and the
// interpolation between x and w, without forming it:
//
//	for k, j := range idx {
//		sum += val[k] * (theta*x[j] + (1-theta)*w[j])
//	}
func SparseDotLerp(idx []int32, val []float64, theta float64, x, w []float64) float64 {
	return sparseDotLerp(idx, val, theta, x, w)
}

// SparseDotLerp32 is [SparseDotLerp] for float32.
func SparseDotLerp32(idx []int32, val []float32, theta float32, x, w []float32) float32 {
	return sparseDotLerp(idx, val, theta, x, w)
}

// SparseAxpy adds alpha times a sparse vector to x:
//
//	for k, j := range idx {
//		x[j] += alpha * val[k]
//	}
func SparseAxpy(alpha float64, idx []int32, val, x []float64) { sparseAxpy(alpha, idx, val, x) }

// SparseAxpy32 is [SparseAxpy] for float32.
func SparseAxpy32(alpha float32, idx []int32, val, x []float32) { sparseAxpy(alpha, idx, val, x) }

func sparseDot[T float](idx []int32, val, x []T) T {
	fused.SameLength(len(idx), len(val))
	if len(idx) < minSparse || !backend.SIMD() {
		return sparseDotGo(idx, val, x)
	}
	if len(idx) > maxSparse {
		h := half(len(idx))
		return sparseDot(idx[:h], val[:h], x) + sparseDot(idx[h:], val[h:], x)
	}
	backend.Reads(val)
	backend.ReadsAt(x, idx)
	if single[T]() {
		sum, done := sparseDotF32(idx, f32(val), f32(x))
		finished(done, idx, x)
		return T(sum)
	}
	sum, done := sparseDotF64(idx, f64(val), f64(x))
	finished(done, idx, x)
	return T(sum)
}

func sparseDotLerp[T float](idx []int32, val []T, theta T, x, w []T) T {
	fused.SameLength(len(idx), len(val))
	fused.SameLength(len(x), len(w))
	if len(idx) < minSparse || !backend.SIMD() {
		return sparseDotLerpGo(idx, val, theta, x, w)
	}
	if len(idx) > maxSparse {
		h := half(len(idx))
		return sparseDotLerp(idx[:h], val[:h], theta, x, w) + sparseDotLerp(idx[h:], val[h:], theta, x, w)
	}
	backend.Reads(val)
	backend.ReadsAt(x, idx)
	backend.ReadsAt(w, idx)
	if single[T]() {
		sumX, sumW, done := sparseDotPairF32(idx, f32(val), f32(x), f32(w))
		finished(done, idx, x)
		return theta*T(sumX) + (1-theta)*T(sumW)
	}
	sumX, sumW, done := sparseDotPairF64(idx, f64(val), f64(x), f64(w))
	finished(done, idx, x)
	return theta*T(sumX) + (1-theta)*T(sumW)
}

func sparseAxpy[T float](alpha T, idx []int32, val, x []T) {
	fused.SameLength(len(idx), len(val))
	backend.Reads(val)
	backend.WritesAt(x, idx)
	switch h := half(len(idx)); {
	case len(idx) < minSparse || !backend.SIMD():
		sparseAxpyGo(alpha, idx, val, x)
	case len(idx) > maxSparse:
		sparseAxpy(alpha, idx[:h], val[:h], x)
		sparseAxpy(alpha, idx[h:], val[h:], x)
	case single[T]():
		finished(sparseAxpyF32(float32(alpha), idx, f32(val), f32(x)), idx, x)
	default:
		finished(sparseAxpyF64(float64(alpha), idx, f64(val), f64(x)), idx, x)
	}
}

// finished panics if assembly stopped early, which it does at a bad index.
func finished[T float](done int, idx []int32, x []T) {
	if done < len(idx) {
		fused.PanicOnIndex(idx, x)
	}
}
