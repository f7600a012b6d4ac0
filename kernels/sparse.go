package kernels

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// SparseDot returns the dot product of a sparse vector and x:
//
//	for k, j := range idx {
//		sum += val[k] * x[j]
//	}
//
// The indices may come in any order, and may repeat.
func SparseDot(idx []int32, val, x []float64) float64 {
	slice.SameLength(len(idx), len(val))
	if len(idx) < minSparse || !backend.SIMD() {
		return sparseDotGo(idx, val, x)
	}
	if len(idx) > maxSparse {
		h := half(len(idx))
		return SparseDot(idx[:h], val[:h], x) + SparseDot(idx[h:], val[h:], x)
	}
	backend.Reads(idx)
	backend.Reads(val)
	backend.ReadsAt(x, idx)
	sum, done := sparseDotF64(idx, val, x)
	finished(done, idx, x)
	return sum
}

// SparseDotLerp returns the dot product of a sparse vector and the
// interpolation between x and w, without forming it:
//
//	for k, j := range idx {
//		sum += val[k] * (theta*x[j] + (1-theta)*w[j])
//	}
func SparseDotLerp(idx []int32, val []float64, theta float64, x, w []float64) float64 {
	slice.SameLength(len(idx), len(val))
	slice.SameLength(len(x), len(w))
	if len(idx) < minSparse || !backend.SIMD() {
		return sparseDotLerpGo(idx, val, theta, x, w)
	}
	if len(idx) > maxSparse {
		h := half(len(idx))
		return SparseDotLerp(idx[:h], val[:h], theta, x, w) + SparseDotLerp(idx[h:], val[h:], theta, x, w)
	}
	backend.Reads(idx)
	backend.Reads(val)
	backend.ReadsAt(x, idx)
	backend.ReadsAt(w, idx)
	sumX, sumW, done := sparseDotPairF64(idx, val, x, w)
	finished(done, idx, x)
	return theta*sumX + (1-theta)*sumW
}

// SparseAxpy adds alpha times a sparse vector to x:
//
//	for k, j := range idx {
//		x[j] += alpha * val[k]
//	}
func SparseAxpy(alpha float64, idx []int32, val, x []float64) {
	slice.SameLength(len(idx), len(val))
	switch {
	case len(idx) < minSparse || !backend.SIMD():
		sparseAxpyGo(alpha, idx, val, x)
	case len(idx) > maxSparse:
		h := half(len(idx))
		SparseAxpy(alpha, idx[:h], val[:h], x)
		SparseAxpy(alpha, idx[h:], val[h:], x)
	default:
		backend.Reads(idx)
		backend.Reads(val)
		backend.WritesAt(x, idx)
		finished(sparseAxpyF64(alpha, idx, val, x), idx, x)
	}
}
