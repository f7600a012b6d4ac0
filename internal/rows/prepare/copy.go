package prepare

import (
	"context"
	"math"

	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/workers"
)

const (
	// The kind of values is chosen from about this many rows, of which unevenShare may be too uneven for int16.
	sampledRows, unevenShare = 64, 0.02
	// The sample takes at most one row in this many, which keeps it cheap beside a small fit.
	leastStride = 16
	// buildEntries is how much is copied at a time. Its values stay in the L2 cache for a second reading.
	buildEntries = 8 << 10
	// Lone values whose squares sum to less get no weight. Underflow would falsify their length, and with it the penalty.
	// The gradient that this ignores is under the 1e-150 that the proof allows for underflow.
	leastOwnSquare = 1e-305
)

// Copy makes the compact copy in one pass, which also sets the rows' squared lengths. If reorder is set and the
// columns are counted, it puts them in order where that pays; otherwise the order is nil. The copy is nil if ctx ends.
func (a *Rows) Copy(ctx context.Context, square []float64, reorder bool) (*compact.Matrix, *Order) {
	var order *Order
	cols := a.Cols
	if reorder {
		order, cols = a.orderColumns(a.counts)
	}
	values := compact.ValuesFor(a.Rows, max(leastStride, a.Len()/sampledRows), unevenShare)
	b := compact.NewBuilder(a.Arena, a.Rows, cols, values, order != nil)
	var loneBefore []int
	if order != nil && order.lone.Ptr != nil {
		order.Own = scratch.Dirty[float64](a.Arena, a.Len())
		b.Matrix.Own = order.Own
		loneBefore = a.counts.loneBefore(len(order.lone.Idx))
	}
	workers.Run(a.Threads(), func(t int) {
		lone := loneWriter{from: a.Rows, row: a.shares[t]}
		if order != nil {
			lone.places = scratch.One[compact.Places](a.Arena)
		}
		if loneBefore != nil {
			lone.to, lone.end = order.lone, loneBefore[t]
		}
		a.ThreadSlabs(ctx, t, buildEntries, func(_, lo, hi int) {
			b.Round(lo, hi, square[lo:hi])
			if order == nil {
				b.Number(lo, hi)
				return
			}
			b.Renumber(lo, hi, order.number, lone.places, lone.add)
			if loneBefore != nil {
				lone.endRows(hi)
			}
		})
	})
	if ctx.Err() != nil {
		return nil, nil
	}
	if own := b.Matrix.Own; own != nil {
		order.lone.Squares(own)
		for i, square := range own {
			if square < leastOwnSquare {
				square = 0
			}
			own[i] = math.Sqrt(square)
		}
	}
	return b.Matrix, order
}
