package rows

import (
	"github.com/anita/anita/internal/rows/dense"
)

// slab is the rows from lo to hi−1, which belong to one thread. Each has width numbers in a product.
type slab struct {
	thread, lo, hi, width int
	squares               bool // every value counts as its square
}

// layout is one way to multiply by the rows, without their scales.
type layout interface {
	// mul sets dst to the slab times x.
	mul(dst, x []float64, s slab)
	// mulTransAdd adds the slab's transpose times r to x.
	mulTransAdd(x, r []float64, s slab)
}

// staged is a layout that works on vectors of its own. begin comes before a thread's slabs, and end after those of a sum.
type staged interface {
	begin(c *call, thread int)
	end(sum []float64, thread int)
}

type (
	csrLayout         struct{ *Matrix }
	multivectorLayout struct{ *Matrix } // CSR, with several numbers a column
)

func (l csrLayout) mul(dst, x []float64, s slab) {
	if s.squares {
		l.Slice(s.lo, s.hi).SquaresMulVec(dst, x)
	} else {
		l.Slice(s.lo, s.hi).MulVec(dst, x)
	}
}

func (l csrLayout) mulTransAdd(x, r []float64, s slab) {
	if s.squares {
		l.Slice(s.lo, s.hi).SquaresMulTransVecAdd(x, r)
	} else {
		l.Slice(s.lo, s.hi).MulTransVecAdd(x, r)
	}
}

func (l multivectorLayout) mul(dst, x []float64, s slab) {
	dense.Table(x, s.width).RowsTimes(dst, l.Slice(s.lo, s.hi))
}

func (l multivectorLayout) mulTransAdd(x, r []float64, s slab) {
	dense.Table(x, s.width).AddRowsOuter(r, l.Slice(s.lo, s.hi))
}
