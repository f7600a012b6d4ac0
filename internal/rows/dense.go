package rows

import (
	"context"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// denseLayout is a matrix without indices, for products with a vector.
type denseLayout struct {
	dense.Matrix

	transposed bool
}

// newDenseLayout returns nil if the sparse rows serve better.
func (a *Matrix) newDenseLayout(ctx context.Context) *denseLayout {
	use, transposed := a.denseForm()
	if !use {
		return nil
	}
	rows := a.Len()
	if !transposed && a.full(ctx) {
		return &denseLayout{Matrix: dense.Matrix{Val: a.Val, Rows: rows, Cols: a.Cols, Stride: a.Cols}}
	}
	if !a.MayCopy {
		return nil
	}
	d := &denseLayout{dense.Matrix{Rows: rows, Cols: a.Cols, Stride: a.Cols}, transposed}
	rowStep, columnStep := a.Cols, 1
	if transposed {
		d.Matrix = dense.Matrix{Rows: a.Cols, Cols: rows, Stride: dense.OddLines(rows)}
		rowStep, columnStep = 1, d.Stride
	}
	d.Val = scratch.Dirty[float64](a.Arena, d.Rows*d.Stride)
	a.Each(ctx, func(_, lo, hi int) {
		// Clearing a slab at a time leaves it in the cache.
		block := d.rows(lo, hi)
		for i := range block.Rows {
			clear(block.Row(i))
		}
		ptr, idx, val, dst := a.Ptr[:hi+1], a.Idx, a.Val, d.Val
		for i := lo; i < hi; i++ {
			for k := ptr[i]; k < ptr[i+1]; k++ {
				dst[i*rowStep+int(idx[k])*columnStep] = val[k]
			}
		}
	})
	return d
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
	lo, hi := s.lo, s.hi
	if d.transposed {
		slice.Clear(dst)
		d.rows(lo, hi).MulTransVecAdd(dst, x)
	} else {
		d.rows(lo, hi).MulVec(dst, x)
	}
}

func (d *denseLayout) mulTransAdd(x, r []float64, s slab) {
	lo, hi := s.lo, s.hi
	if d.transposed {
		d.rows(lo, hi).MulVecAdd(x, r)
	} else {
		d.rows(lo, hi).MulTransVecAdd(x, r)
	}
}

// Dense reports whether products run without indices.
func (a *Matrix) Dense() bool { return a.dense != nil }
