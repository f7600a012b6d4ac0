package design

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/workers"
)

const (
	// With more columns than this, ANITA or dual sweeps will likely run. The compact copy is
	// then made at once, in the pass that measures the rows. Otherwise it waits until it is asked for.
	eagerColumns = 1024
	// The kind of values is chosen from about this many rows, of which unevenShare may be too uneven for int16.
	sampledRows, unevenShare = 64, 0.02
	// buildEntries is how much is copied at a time. Its values stay in the L2 cache for a second reading.
	buildEntries = 8 << 10
)

// Compact returns the rounded copy of the rows, without Scale. It is made on first use.
// It is nil if ctx ends first, if memory has no room for it, or if the values are beyond its range.
func (a *Matrix) Compact(ctx context.Context) *compact.Matrix {
	a.lazy.Lock()
	defer a.lazy.Unlock()
	if a.lazy.compact == nil && a.mayCopy && a.InCompactRange() {
		var temporary scratch.Arena
		defer temporary.Release()
		a.lazy.compact = a.copyRows(ctx, nil, a.Cols, nil, scratch.Dirty[float64](&temporary, a.Len()))
	}
	return a.lazy.compact
}

// InCompactRange reports whether float32 has room for the work on these rows.
func (a *Matrix) InCompactRange() bool {
	return compact.InRange(a.LargestSquare) && !slices.ContainsFunc(a.Scale, func(s float64) bool { return !compact.InRange(s * s) })
}

// copyRows makes the compact copy in one pass, which also sets the rows' squared lengths.
// order may be nil. It returns nil if ctx ends.
func (a *Matrix) copyRows(ctx context.Context, order *columnOrder, cols int, c counts, square []float64) *compact.Matrix {
	values := compact.ValuesFor(a.Rows, 1+a.Len()/sampledRows, unevenShare)
	b := compact.NewBuilder(a.arena, a.Rows, cols, values, order != nil)
	var loneBefore []int
	if order != nil && order.lone.Ptr != nil {
		b.Matrix.Own = scratch.Dirty[float64](a.arena, a.Len())
		loneBefore = c.loneBefore(len(order.lone.Idx))
	}
	workers.Run(a.Threads(), func(t int) {
		lone := loneWriter{from: a.Rows, row: a.shares[t]}
		if loneBefore != nil {
			lone.to, lone.end = order.lone, loneBefore[t]
		}
		a.slabs(ctx, t, buildEntries, func(_, lo, hi int) {
			b.Round(lo, hi, square[lo:hi])
			if order == nil {
				b.Number(lo, hi)
				return
			}
			b.Renumber(lo, hi, order.number, &lone.places, lone.add)
			if loneBefore != nil {
				lone.endRows(hi)
			}
		})
	})
	if ctx.Err() != nil {
		return nil
	}
	if own := b.Matrix.Own; own != nil {
		order.lone.Squares(own)
		for i, square := range own {
			own[i] = math.Sqrt(square)
		}
	}
	return b.Matrix
}

// withColumnOrder returns the matrix that has a's rows in the columns of their compact copy.
func (a *Matrix) withColumnOrder(order *columnOrder, rows *compact.Matrix) *Matrix {
	out := *a
	out.Idx, out.Cols, out.Own = rows.Indices(), rows.Cols, rows.Own
	out.order, out.lazy = order, &lazy{compact: rows}
	return &out
}
