package rows

import (
	"context"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/workers"
)

// denseLayout is a matrix without indices, for products with a vector.
type denseLayout struct {
	dense.Matrix

	transposed bool
}

// newDenseLayout returns nil if the sparse rows serve better. Otherwise it measures the rows too.
func (a *Matrix) newDenseLayout(ctx context.Context) *denseLayout {
	use, transposed := a.denseForm()
	n := a.Len()
	d := denseLayout{dense.Matrix{Rows: n, Cols: a.Cols, Stride: a.Cols}, transposed}
	switch {
	case use && !transposed && a.full(ctx):
		d.Val = a.Val
		a.Measure(ctx)
		return &d
	case !use || !a.MayCopy:
		return nil
	case transposed:
		d.Matrix = dense.Matrix{Rows: a.Cols, Cols: n, Stride: dense.OddLines(n)}
	}
	d.Val = scratch.Dirty[float64](a.Arena, d.Rows*d.Stride)
	workers.Run(a.Threads(), func(t int) {
		a.ThreadSlabs(ctx, t, cachedEntries, func(_, lo, hi int) { d.fill(a.Slice(lo, hi), lo, a.Square[lo:hi]) })
	})
	return &d
}

// cachedEntries are copied at a time. Their place is then still in the L1 cache from being cleared.
const cachedEntries = 2 << 10

// fill copies some rows to those from first on, and sets their squared lengths.
func (d *denseLayout) fill(from csr.Rows, first int, square []float64) {
	block := d.rows(first, first+len(square))
	for i := range block.Rows {
		clear(block.Row(i))
	}
	rowStep, columnStep := d.Stride, 1
	if d.transposed {
		rowStep, columnStep = 1, d.Stride
	}
	for i := range square {
		idx, val, dst := from.Idx[from.Ptr[i]:from.Ptr[i+1]], from.Val[from.Ptr[i]:], block.Val[i*rowStep:]
		var sum float64
		for k, v := range val[:len(idx)] {
			dst[int(idx[k])*columnStep] = v
			sum += v * v
		}
		square[i] = sum
	}
}

// full reports whether every row has every column, in order. Val is then the dense matrix.
func (a *Matrix) full(ctx context.Context) bool {
	if len(a.Idx) != a.Len()*a.Cols {
		return false
	}
	var meter poll.Meter
	for i := range a.Len() {
		var differ int32
		for k, j := range a.Idx[i*a.Cols:][:a.Cols] {
			differ |= j ^ int32(k)
		}
		if differ != 0 || meter.Ended(ctx, a.Cols) {
			return false
		}
	}
	return true
}

// rows returns the block that holds the matrix's rows lo to hi−1.
func (d *denseLayout) rows(lo, hi int) dense.Matrix {
	if d.transposed {
		return d.Block(0, d.Rows, lo, hi)
	}
	return d.Block(lo, hi, 0, d.Cols)
}

func (d *denseLayout) mul(dst, x []float64, s slab) {
	slice.Clear(dst)
	add(d.rows(s.lo, s.hi), d.transposed, s.squares, dst, x)
}

func (d *denseLayout) mulTransAdd(x, r []float64, s slab) {
	add(d.rows(s.lo, s.hi), !d.transposed, s.squares, x, r)
}

// add adds one of the four products of block and x to dst.
func add(block dense.Matrix, transposed, squares bool, dst, x []float64) {
	switch {
	case transposed && squares:
		block.SquaresMulTransVecAdd(dst, x)
	case transposed:
		block.MulTransVecAdd(dst, x)
	case squares:
		block.SquaresMulVecAdd(dst, x)
	default:
		block.MulVecAdd(dst, x)
	}
}

// Dense reports whether products run without indices.
func (a *Matrix) Dense() bool { return a.dense != nil }
