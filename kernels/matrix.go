package kernels

import (
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/slice"
)

// CSR is a matrix in compressed sparse row form. Row i has the columns
// Idx[Ptr[i]:Ptr[i+1]], and the same part of Val. So Ptr is one longer than
// there are rows, and slicing Ptr alone selects a range of rows.
//
// A nil Val means that every value is 1, which saves reading them.
type CSR struct {
	Ptr []int64
	Idx []int32
	Val []float64
}

// MulVec sets dst = A·x:
//
//	for i := range dst {
//		dst[i] = SparseDot(row i of a, x)
//	}
func MulVec(dst []float64, a CSR, x []float64) { csr.Rows(a).MulVec(dst, x) }

// MulTransVecAdd adds Aᵀ·r to x:
//
//	for i := range r {
//		SparseAxpy(r[i], row i of a, x)
//	}
func MulTransVecAdd(x []float64, a CSR, r []float64) { csr.Rows(a).MulTransVecAdd(x, r) }

// Examples are rows with labels.
type Examples struct {
	X CSR
	// Y holds +1 or −1 for each row. ±s stands for the row scaled by s.
	Y []float64
	// Weight holds a weight for each row. Nil means 1.
	Weight []float64
}

func (ex Examples) internal() csr.Examples {
	return csr.Examples{Rows: csr.Rows(ex.X), Y: ex.Y, Weight: ex.Weight}
}

// Snapshot holds what [LogisticGradient] found at one point, row by row.
type Snapshot struct {
	Margin []float64 // aᵢ·w
	Slope  []float64 // the derivative of the row's weighted loss in its margin
}

// LogisticGradient adds the gradient of the summed logistic loss at w to grad,
// and returns that loss:
//
//	for i, y := range ex.Y {
//		margin := SparseDot(row i of ex.X, w)
//		slope := -ex.Weight[i] * y / (1 + math.Exp(y*margin))
//		loss += ex.Weight[i] * math.Log1p(math.Exp(-y*margin))
//		SparseAxpy(slope, row i of ex.X, grad)
//		keep.Margin[i], keep.Slope[i] = margin, slope
//	}
//
// keep may be nil. grad must not overlap w.
func LogisticGradient(grad []float64, ex Examples, w []float64, keep *Snapshot) (loss float64) {
	rows := ex.internal()
	rows.Check()
	slice.SameLength(len(w), len(grad))
	if keep == nil {
		return rows.Gradient(grad, w, nil, nil)
	}
	slice.SameLength(len(ex.Y), len(keep.Margin))
	slice.SameLength(len(ex.Y), len(keep.Slope))
	return rows.Gradient(grad, w, keep.Margin, keep.Slope)
}
