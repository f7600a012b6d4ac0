package design

import (
	"context"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/solver/internal/linalg"
)

// Transpose is a copy of some columns of a matrix, as rows.
type Transpose struct {
	fused.Rows

	Arena *scratch.Arena
}

// Set copies the n columns of a that have a position, scales included. position
// holds −1 for the others, or is nil for all. If ctx ends, the copy is incomplete.
func (c *Transpose) Set(ctx context.Context, a *Matrix, position []int32, n int) {
	// With the counts two places on, the cursors end up as the pointers.
	ptr := scratch.Fit(c.Arena, c.Ptr, n+2)
	clear(ptr)
	for t := range a.Threads() {
		a.slabs(ctx, t, poll.Work, func(_, lo, hi int) {
			for _, j := range a.Idx[a.Ptr[lo]:a.Ptr[hi]] {
				if position != nil {
					j = position[j]
				}
				ptr[j+2]++
			}
		})
	}
	ptr[1] = 0
	for k := range n {
		ptr[k+2] += ptr[k+1]
	}
	entries := int(ptr[n+1])
	c.Ptr, c.Idx, c.Val = ptr[:n+1], scratch.Fit(c.Arena, c.Idx, entries), scratch.Fit(c.Arena, c.Val, entries)
	for t := range a.Threads() {
		a.slabs(ctx, t, poll.Work/4, func(_, lo, hi int) {
			for i := lo; i < hi; i++ {
				c.deal(a, i, position)
			}
		})
	}
}

// deal appends the entries of row i to their columns.
func (c *Transpose) deal(a *Matrix, i int, position []int32) {
	idx, val := a.Row(i)
	next, scale := c.Ptr[1:], a.RowScale(i)
	for k, j := range idx {
		if position != nil {
			j = position[j]
		}
		if j >= 0 {
			at := next[j]
			c.Idx[at], c.Val[at], next[j] = int32(i), scale*slice.OrOne(val, k), at+1
		}
	}
}

// RowGram returns A·Aᵀ, which is computed once for all fits. It is nil if ctx ends.
func (a *Matrix) RowGram(ctx context.Context) *linalg.Symmetric {
	a.lazy.Lock()
	defer a.lazy.Unlock()
	if a.lazy.rowGram != nil {
		return a.lazy.rowGram
	}
	var temporary scratch.Arena
	defer temporary.Release()
	columns, gram := Transpose{Arena: &temporary}, &linalg.Symmetric{Arena: a.arena}
	columns.Set(ctx, a.Unfolded, nil, a.Unfolded.Cols)
	gram.Reset(a.Len())
	for j := 0; j < a.Unfolded.Cols && ctx.Err() == nil; j++ {
		idx, val := columns.Row(j)
		gram.Add(1, idx, val)
	}
	gram.Flush()
	if ctx.Err() == nil {
		a.lazy.rowGram = gram
	}
	return a.lazy.rowGram
}
