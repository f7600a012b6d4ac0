package kernels

import (
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/packed"
	"github.com/anita/anita/internal/slice"
)

// Packed is a matrix laid out for many products, which it runs faster than a [CSR] does, unless few of its
// columns are frequent. It owns its memory and never changes, so any number of goroutines may use it.
// Its methods borrow a megabyte or two from a pool. The zero value has no rows and no columns.
type Packed struct{ rows packed.Matrix }

// Pack copies a, which has the given number of columns. The copy takes 10 to 12 bytes a non-zero, and 5 to 10 a row.
// An entry of 1 takes 8 bytes fewer if all are 1, or if most are and rows have twenty entries or more.
// Packing borrows up to tens of megabytes from a pool. It panics on a bad index or pointer.
func Pack(a CSR, cols int) *Packed {
	return &Packed{*packed.New(csr.Rows(a), cols)}
}

// MulVec sets dst = A·x, as [MulVec] does. x has one element a column.
func (p *Packed) MulVec(dst, x []float64) { p.rows.MulVec(dst, x) }

// MulTransVecAdd adds Aᵀ·r to x, as [MulTransVecAdd] does. x has one element a column.
func (p *Packed) MulTransVecAdd(x, r []float64) { p.rows.MulTransVecAdd(x, r) }

// LogisticGradient is [LogisticGradient] for these rows, with the labels y and
// the row weights weight, which may be nil.
func (p *Packed) LogisticGradient(grad, y, weight, w []float64, keep *Snapshot) (loss float64) {
	if weight != nil {
		slice.SameLength(len(y), len(weight))
	}
	if keep == nil {
		return p.rows.Gradient(grad, w, y, weight, nil, nil)
	}
	slice.SameLength(len(y), len(keep.Margin))
	slice.SameLength(len(y), len(keep.Slope))
	return p.rows.Gradient(grad, w, y, weight, keep.Margin, keep.Slope)
}
