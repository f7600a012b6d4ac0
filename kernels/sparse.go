package kernels

// SparseDot returns the dot product of a sparse vector and x:
//
//	for k, j := range idx {
//		sum += val[k] * x[j]
//	}
//
// The indices may come in any order, and may repeat.
func SparseDot(idx []int32, val, x []float64) float64 { return sparseDot64(idx, val, x) }

// SparseDot32 is [SparseDot] for float32.
func SparseDot32(idx []int32, val, x []float32) float32 { return sparseDot32(idx, val, x) }

// SparseDotLerp returns the dot product of a sparse vector and the
// interpolation between x and w, without forming it:
//
//	for k, j := range idx {
//		sum += val[k] * (theta*x[j] + (1-theta)*w[j])
//	}
func SparseDotLerp(idx []int32, val []float64, theta float64, x, w []float64) float64 {
	return sparseDotLerp64(idx, val, theta, x, w)
}

// SparseDotLerp32 is [SparseDotLerp] for float32.
func SparseDotLerp32(idx []int32, val []float32, theta float32, x, w []float32) float32 {
	return sparseDotLerp32(idx, val, theta, x, w)
}

// SparseAxpy adds alpha times a sparse vector to x:
//
//	for k, j := range idx {
//		x[j] += alpha * val[k]
//	}
func SparseAxpy(alpha float64, idx []int32, val, x []float64) { sparseAxpy64(alpha, idx, val, x) }

// SparseAxpy32 is [SparseAxpy] for float32.
func SparseAxpy32(alpha float32, idx []int32, val, x []float32) { sparseAxpy32(alpha, idx, val, x) }
