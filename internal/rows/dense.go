package rows

import (
	"context"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// denseLayout is long rows without indices, for products with a vector.
type denseLayout struct{ dense.Matrix }

// newDenseLayout copies the rows, unless they are dense as they lie, and measures them. It returns nil if it may not copy.
func (a *Matrix) newDenseLayout(ctx context.Context) *denseLayout {
	d := &denseLayout{dense.Matrix{Val: a.Val, Rows: a.Len(), Cols: a.Cols, Stride: a.Cols}}
	switch {
	case a.full(ctx):
		return d
	case !a.MayCopy:
		return nil
	}
	d.Val = scratch.Dirty[float64](a.Arena, d.Rows*d.Stride)
	a.Each(ctx, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			row := d.Row(i)
			idx, val := a.Row(i)
			slice.Clear(row)
			for k, v := range val[:len(idx)] {
				row[idx[k]] = v
			}
			a.Square[i] = vector.SquaredNorm(val)
		}
	})
	return d
}

// full reports whether every row has every column, in order. Val is then the dense matrix, and the rows are measured.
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
		a.Square[i] = vector.SquaredNorm(a.Val[i*a.Cols:][:a.Cols])
	}
	return true
}

func (d *denseLayout) mul(dst, x []float64, s slab) {
	slice.Clear(dst)
	if block := d.Block(s.lo, s.hi, 0, d.Cols); s.squares {
		block.SquaresMulVecAdd(dst, x)
	} else {
		block.MulVecAdd(dst, x)
	}
}

func (d *denseLayout) mulTransAdd(x, r []float64, s slab) {
	if block := d.Block(s.lo, s.hi, 0, d.Cols); s.squares {
		block.SquaresMulTransVecAdd(x, r)
	} else {
		block.MulTransVecAdd(x, r)
	}
}

// Dense reports whether products run without indices.
func (a *Matrix) Dense() bool { return a.dense != nil || a.table != nil }

// DenseRow returns all of row i, if it is stored so and has no scale, and otherwise nil.
func (a *Matrix) DenseRow(i int) []float64 {
	if a.dense == nil || a.Scale != nil {
		return nil
	}
	return a.dense.Row(i)
}
