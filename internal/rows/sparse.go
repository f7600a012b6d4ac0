package rows

import (
	"github.com/anita/anita/internal/rows/dense"
)

// slab is the rows from lo to hi−1, which belong to one thread. Each has width numbers in a product.
type slab struct{ thread, lo, hi, width int }

// layout is one way to multiply by the rows, without their scales.
type layout interface {
	// mul sets dst to the slab times x.
	mul(dst, x []float64, s slab)
	// mulTransAdd adds the slab's transpose times r to x.
	mulTransAdd(x, r []float64, s slab)
}

type (
	csrLayout     struct{ *Matrix }
	squaresLayout struct{ *Matrix } // CSR, with every value squared
	wideLayout    struct{ *Matrix } // CSR, with several numbers a column
)

func (l csrLayout) mul(dst, x []float64, s slab)       { l.Slice(s.lo, s.hi).MulVec(dst, x) }
func (l csrLayout) mulTransAdd(x, r []float64, s slab) { l.Slice(s.lo, s.hi).MulTransVecAdd(x, r) }

func (l squaresLayout) mul(dst, x []float64, s slab) { l.Slice(s.lo, s.hi).SquaresMulVec(dst, x) }
func (l squaresLayout) mulTransAdd(x, r []float64, s slab) {
	l.Slice(s.lo, s.hi).SquaresMulTransVecAdd(x, r)
}

func (l wideLayout) mul(dst, x []float64, s slab) {
	dense.Table(x, s.width).RowsTimes(dst, l.Slice(s.lo, s.hi))
}

func (l wideLayout) mulTransAdd(x, r []float64, s slab) {
	dense.Table(x, s.width).AddRowsOuter(r, l.Slice(s.lo, s.hi))
}
