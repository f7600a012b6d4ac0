package design

import (
	"context"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
)

const (
	// With this share of its entries set, a matrix is quicker without indices.
	// A dense copy is then at most 2.2 times the size of the sparse rows.
	denseShare = 0.3
	// Rows shorter than this are too short for the dense kernels, which then run down the columns.
	minDenseRow = 96
)

// denseLayout is a matrix without indices, for products with a vector.
type denseLayout struct {
	fused.Dense

	transposed bool
}

// newDenseLayout returns nil if the sparse rows serve better.
func (a *Matrix) newDenseLayout(ctx context.Context) *denseLayout {
	rows, size := a.Len(), float64(a.Len())*float64(a.Cols)
	if a.Val == nil || size == 0 || float64(len(a.Idx)) < denseShare*size {
		return nil
	}
	transposed := a.Cols < min(minDenseRow, rows)
	if !transposed && a.full(ctx) {
		return &denseLayout{Dense: fused.Dense{Val: a.Val, Rows: rows, Cols: a.Cols, Stride: a.Cols}}
	}
	if a.mapped {
		return nil
	}
	d := &denseLayout{fused.Dense{Rows: rows, Cols: a.Cols, Stride: a.Cols}, transposed}
	rowStep, columnStep := a.Cols, 1
	if transposed {
		d.Dense = fused.Dense{Rows: a.Cols, Cols: rows, Stride: fused.OddLines(rows)}
		rowStep, columnStep = 1, d.Stride
	}
	d.Val = scratch.Dirty[float64](a.arena, d.Rows*d.Stride)
	a.each(ctx, func(_, lo, hi int) {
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
	for i := range a.Len() {
		var differ int32
		for k, j := range a.Idx[i*a.Cols:][:a.Cols] {
			differ |= j ^ int32(k)
		}
		if differ != 0 || i%pollRows == 0 && ctx.Err() != nil {
			return false
		}
	}
	return true
}

// rows returns the block that holds the matrix's rows lo to hi−1.
func (d *denseLayout) rows(lo, hi int) fused.Dense {
	if d.transposed {
		return d.Block(0, d.Rows, lo, hi)
	}
	return d.Block(lo, hi, 0, d.Cols)
}

// mul sets dst to rows lo to hi−1 times x.
func (d *denseLayout) mul(dst, x []float64, lo, hi int) {
	if d.transposed {
		clear(dst)
		d.rows(lo, hi).MulTransVecAdd(dst, x)
	} else {
		d.rows(lo, hi).MulVec(dst, x)
	}
}

// mulTransAdd adds the transpose of rows lo to hi−1, times r, to x.
func (d *denseLayout) mulTransAdd(x, r []float64, lo, hi int) {
	if d.transposed {
		d.rows(lo, hi).MulVecAdd(x, r)
	} else {
		d.rows(lo, hi).MulTransVecAdd(x, r)
	}
}

// Dense reports whether products run without indices.
func (a *Matrix) Dense() bool { return a.dense != nil }

// Packable reports whether a packed copy may stand in for the rows.
func (a *Matrix) Packable() bool { return !a.mapped && a.dense == nil }

// pack returns each thread's rows packed, or nil if ctx ends.
func (a *Matrix) pack(ctx context.Context) []*fused.Packed {
	a.lazy.Lock()
	defer a.lazy.Unlock()
	if a.lazy.packed == nil {
		packed := make([]*fused.Packed, a.Threads())
		Parallel(len(packed), func(t int) { packed[t] = fused.Pack(ctx, a.arena, a.Slice(a.shares[t], a.shares[t+1]), a.Cols) })
		if ctx.Err() == nil {
			a.lazy.packed = packed
		}
	}
	return a.lazy.packed
}

// table views a vector that has width numbers a column, or a row.
func table(x []float64, width int) fused.Dense {
	return fused.Dense{Val: x, Rows: len(x) / width, Cols: width, Stride: width}
}

// mulWide sets the start of dst to a times x.
func mulWide(a fused.Rows, dst []float64, x fused.Dense) {
	for i := range a.Len() {
		lo, hi := int(a.Ptr[i]), int(a.Ptr[i+1])
		x.RowTimes(dst[i*x.Cols:][:x.Cols], a.Idx[lo:hi], fused.Part(a.Val, lo, hi))
	}
}

// mulTransWide adds aᵀ times the start of r to x.
func mulTransWide(a fused.Rows, x fused.Dense, r []float64) {
	for i := range a.Len() {
		lo, hi := int(a.Ptr[i]), int(a.Ptr[i+1])
		x.AddRowOuter(r[i*x.Cols:][:x.Cols], a.Idx[lo:hi], fused.Part(a.Val, lo, hi))
	}
}

// Dot returns row i times x.
func (a *Matrix) Dot(i int, x []float64) float64 {
	var sum [1]float64
	switch idx, val := a.Row(i); {
	case a.dense != nil && !a.dense.transposed:
		sum[0] = kernels.Dot(a.dense.Row(i), x)
	case val != nil:
		sum[0] = kernels.SparseDot(idx, val, x)
	default:
		a.Slice(i, i+1).MulVec(sum[:], x)
	}
	return a.RowScale(i) * sum[0]
}

// Axpy adds alpha times row i to x.
func (a *Matrix) Axpy(alpha float64, i int, x []float64) {
	alpha *= a.RowScale(i)
	switch idx, val := a.Row(i); {
	case a.dense != nil && !a.dense.transposed:
		kernels.Axpy(alpha, a.dense.Row(i), x)
	case val != nil:
		kernels.SparseAxpy(alpha, idx, val, x)
	default:
		a.Slice(i, i+1).MulTransVecAdd(x, []float64{alpha})
	}
}
