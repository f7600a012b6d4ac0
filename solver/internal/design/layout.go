package design

import (
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/slice"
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

// layoutFor is the only place that picks a layout.
func (p *Products) layoutFor(c *call) layout {
	switch a := p.a; {
	case c.width > 1:
		return wideLayout{a}
	case p.rounded.rows != nil:
		return &p.rounded
	case c.squares && a.Val != nil:
		return squaresLayout{a}
	case a.dense != nil:
		return a.dense
	default:
		return csrLayout{a}
	}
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
	mulWide(l.Slice(s.lo, s.hi), dst, table(x, s.width))
}

func (l wideLayout) mulTransAdd(x, r []float64, s slab) {
	mulTransWide(l.Slice(s.lo, s.hi), table(x, s.width), r)
}

// table views a vector that has width numbers a column, or a row.
func table(x []float64, width int) dense.Matrix {
	return dense.Matrix{Val: x, Rows: len(x) / width, Cols: width, Stride: width}
}

// mulWide sets the start of dst to a times x.
func mulWide(a csr.Rows, dst []float64, x dense.Matrix) {
	for i := range a.Len() {
		lo, hi := int(a.Ptr[i]), int(a.Ptr[i+1])
		x.RowTimes(dst[i*x.Cols:][:x.Cols], a.Idx[lo:hi], slice.Part(a.Val, lo, hi))
	}
}

// mulTransWide adds aᵀ times the start of r to x.
func mulTransWide(a csr.Rows, x dense.Matrix, r []float64) {
	for i := range a.Len() {
		lo, hi := int(a.Ptr[i]), int(a.Ptr[i+1])
		x.AddRowOuter(r[i*x.Cols:][:x.Cols], a.Idx[lo:hi], slice.Part(a.Val, lo, hi))
	}
}
