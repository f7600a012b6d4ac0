package rows

import (
	"context"
	"math"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// transpose copies the n columns that have a position to the rows of dst, scales included, and reuses dst's memory.
// position holds −1 for the others, or is nil for all. If ctx ends, the copy is incomplete.
func (a *Matrix) transpose(ctx context.Context, dst *csr.Rows, arena *scratch.Arena, position []int32, n int) {
	// With the counts two places on, the cursors end up as the pointers.
	const spares = 8
	ptr := scratch.Fit(arena, dst.Ptr, n+2+spares)
	slice.Clear(ptr)
	a.Slabs(ctx, func(lo, hi int) {
		for k, j := range a.Idx[a.Ptr[lo]:a.Ptr[hi]] {
			if position != nil {
				j = position[j]
			}
			// Columns without a position take turns on the spare counters, since additions to one would wait for each other.
			absent := j >> 31                           // all ones if j is −1, and otherwise zero
			toSpare := int32(n+1) + int32(k&(spares-1)) // from −1 to a spare column, n or above
			counted := j + absent&toSpare
			ptr[counted+2]++
		}
	})
	for k := range n {
		ptr[k+2] += ptr[k+1]
	}
	entries := int(ptr[n+1])
	dst.Ptr, dst.Idx, dst.Val = ptr[:n+1], scratch.Fit(arena, dst.Idx, entries), scratch.Fit(arena, dst.Val, entries)
	for t := range a.Threads() {
		a.ThreadSlabs(ctx, t, poll.Work/4, func(_, lo, hi int) {
			for i := lo; i < hi; i++ {
				a.deal(dst, i, position)
			}
		})
	}
}

// deal appends the entries of row i to their columns.
func (a *Matrix) deal(dst *csr.Rows, i int, position []int32) {
	idx, val := a.Row(i)
	next, scale := dst.Ptr[1:], a.RowScale(i)
	// Chosen columns come at random, so they are picked out without a branch, a piece at a time.
	var chosen [256]struct{ k, column int32 }
	for lo := 0; lo < len(idx); lo += len(chosen) {
		n := 0
		for k, j := range idx[lo:min(lo+len(chosen), len(idx))] {
			if position != nil {
				j = position[j]
			}
			chosen[uint8(n)].k, chosen[uint8(n)].column = int32(lo+k), j
			n += int(1 + j>>31)
		}
		for _, e := range chosen[:n] {
			at := next[e.column]
			dst.Idx[at], dst.Val[at], next[e.column] = int32(i), scale*slice.OrOne(val, int(e.k)), at+1
		}
	}
}

// RowGram returns A·Aᵀ, which is computed once for all fits. It is nil if ctx ends.
func (a *Matrix) RowGram(ctx context.Context) *dense.Symmetric {
	a.copies.Lock()
	defer a.copies.Unlock()
	if a.copies.rowGram != nil {
		return a.copies.rowGram
	}
	gram := &dense.Symmetric{Arena: a.Arena}
	gram.Reset(a.Len())
	if a.dense != nil && a.Scale == nil {
		const columns = 48 // between two looks at the context
		for j := 0; j < a.Cols && ctx.Err() == nil; j += columns {
			gram.AddColumns(a.dense.Matrix, j, min(j+columns, a.Cols))
		}
	} else {
		a.Unfolded.addColumns(ctx, gram)
	}
	gram.Flush()
	if ctx.Err() == nil {
		a.copies.rowGram = gram
	}
	return a.copies.rowGram
}

// addColumns adds the outer product of each column to gram.
func (a *Matrix) addColumns(ctx context.Context, gram *dense.Symmetric) {
	var temporary scratch.Arena
	defer temporary.Release()
	var columns csr.Rows
	a.transpose(ctx, &columns, &temporary, nil, a.Cols)
	for j := 0; j < a.Cols && ctx.Err() == nil; j++ {
		idx, val := columns.Row(j)
		gram.Add(1, idx, val)
	}
}

// ColumnSizes returns the root mean square of each column's non-zeros, or nil if ctx ends. a is not folded.
func (a *Matrix) ColumnSizes(ctx context.Context, arena *scratch.Arena) []float64 {
	var temporary scratch.Arena
	defer temporary.Release()
	sizes, counts := scratch.Zeros[float64](arena, a.Cols), scratch.Zeros[float64](&temporary, a.Cols)
	factors := scratch.Dirty[float64](&temporary, a.Len())
	a.Slabs(ctx, func(lo, hi int) {
		rows, r := a.Slice(lo, hi), factors[lo:hi]
		for k := range r {
			r[k] = a.RowScale(lo+k) * a.RowScale(lo+k)
		}
		rows.SquaresMulTransVecAdd(sizes, r)
		for k := range r {
			r[k] = 1
		}
		rows.Val = nil
		rows.MulTransVecAdd(counts, r)
	})
	if ctx.Err() != nil {
		return nil
	}
	for j, count := range counts {
		sizes[j] = math.Sqrt(sizes[j] / max(count, 1))
	}
	return sizes
}
