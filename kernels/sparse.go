package kernels

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// SparseDot returns the dot product of a sparse vector and x:
//
//	for k, j := range idx {
//		sum += val[k] * x[j]
//	}
//
// The indices may come in any order, and may repeat. Here and in the
// other sparse functions, a nil val means that every value is 1.
func SparseDot(idx []int32, val, x []float64) float64 {
	checkValues(idx, val)
	if len(idx) < minSparse || !backend.SIMD() {
		return sparseDotGo(idx, val, x)
	}
	if len(idx) > maxSparse {
		h := vector.Half(len(idx))
		return SparseDot(idx[:h], slice.Part(val, 0, h), x) + SparseDot(idx[h:], slice.Part(val, h, len(idx)), x)
	}
	backend.Reads(idx)
	backend.Reads(val)
	backend.ReadsAt(x, idx)
	var sum float64
	var done int
	if val == nil {
		sum, done = sparseDotOnesF64(idx, nil, x)
	} else {
		sum, done = sparseDotF64(idx, val, x)
	}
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
	checkValues(idx, val)
	slice.SameLength(len(x), len(w))
	if len(idx) < minSparse || !backend.SIMD() {
		return sparseDotLerpGo(idx, val, theta, x, w)
	}
	if len(idx) > maxSparse {
		h := vector.Half(len(idx))
		return SparseDotLerp(idx[:h], slice.Part(val, 0, h), theta, x, w) + SparseDotLerp(idx[h:], slice.Part(val, h, len(idx)), theta, x, w)
	}
	backend.Reads(idx)
	backend.Reads(val)
	backend.ReadsAt(x, idx)
	backend.ReadsAt(w, idx)
	var sumX, sumW float64
	var done int
	if val == nil {
		sumX, sumW, done = sparseDotPairOnesF64(idx, nil, x, w)
	} else {
		sumX, sumW, done = sparseDotPairF64(idx, val, x, w)
	}
	finished(done, idx, x)
	return theta*sumX + (1-theta)*sumW
}

// SparseAxpy adds alpha times a sparse vector to x:
//
//	for k, j := range idx {
//		x[j] += alpha * val[k]
//	}
func SparseAxpy(alpha float64, idx []int32, val, x []float64) {
	checkValues(idx, val)
	switch {
	case len(idx) < minSparse || !backend.SIMD():
		sparseAxpyGo(alpha, idx, val, x)
	case len(idx) > maxSparse:
		h := vector.Half(len(idx))
		SparseAxpy(alpha, idx[:h], slice.Part(val, 0, h), x)
		SparseAxpy(alpha, idx[h:], slice.Part(val, h, len(idx)), x)
	case val == nil:
		backend.Reads(idx)
		backend.WritesAt(x, idx)
		finished(sparseAxpyOnesF64(alpha, idx, nil, x), idx, x)
	default:
		backend.Reads(idx)
		backend.Reads(val)
		backend.WritesAt(x, idx)
		finished(sparseAxpyF64(alpha, idx, val, x), idx, x)
	}
}
