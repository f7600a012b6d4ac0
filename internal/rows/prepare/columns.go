package prepare

import (
	"bytes"
	"context"
	"math"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/shard"
)

const (
	// With more entries a column than this, rows cost far more than vectors do.
	narrowEntries = 16
	// Fewer columns than this cost nothing, used or not.
	fewColumns = 1024
	// With more columns an entry than this, ranking the entries is quicker than a scan of all columns.
	tableColumns = 4
)

// counts holds how often each column occurs in each thread's rows, up to 255.
type counts [][]uint8

// dropUnused renumbers the columns, in their order, if at most half of them occur.
// It counts them, unless the matrix is too narrow to need that.
func (a *Rows) dropUnused(ctx context.Context, temporary *scratch.Arena) {
	entries := a.AllEntries / a.Group.Count()
	switch {
	case a.Cols <= entries/narrowEntries && a.Cols <= cachedColumns, !a.Ordering && a.Cols <= max(entries/2, fewColumns):
	case a.Group != nil && a.Cols <= max(entries, fewColumns), !a.MayCopy && a.Group == nil && a.Cols <= entries:
	case a.Group != nil || a.Cols > max(tableColumns*entries, fewColumns):
		a.renumberByRank(ctx, temporary)
		if a.Ordering {
			a.Count(ctx, temporary)
		}
	default:
		a.Count(ctx, temporary)
		if a.Cols > fewColumns && ctx.Err() == nil {
			a.renumberByTable(ctx, a.counts)
		}
	}
}

// Count counts the columns, unless ctx has ended, so that Copy can put them in order. temporary must last until that is done.
func (a *Rows) Count(ctx context.Context, temporary *scratch.Arena) {
	if ctx.Err() != nil {
		return
	}
	c := make(counts, a.Threads())
	for t := range c {
		c[t] = scratch.Zeros[uint8](temporary, a.Cols)
	}
	a.Each(ctx, func(t, lo, hi int) { compact.Count(c[t], a.Idx[a.Ptr[lo]:a.Ptr[hi]]) })
	// From here on the first thread's counts are the totals.
	for _, own := range c[1:] {
		for j, n := range own {
			c[0][j] = uint8(min(int(c[0][j])+int(n), math.MaxUint8))
		}
	}
	a.counts = c
}

func (a *Rows) renumberByTable(ctx context.Context, c counts) {
	used := a.Cols - bytes.Count(c[0], []byte{0})
	if used > a.Cols/2 {
		return
	}
	var kept columns.Subset
	kept.ChooseUsed(a.Arena, c[0])
	for t, own := range c {
		for k, j := range kept.List {
			own[k] = own[j]
		}
		c[t] = own[:used]
	}
	a.renumber(ctx, scratch.Dirty[int32](a.Arena, len(a.Idx)), a.Idx, kept.Number, kept.List)
}

// renumberByRank needs no table over the columns. Shards then agree on all of theirs.
func (a *Rows) renumberByRank(ctx context.Context, temporary *scratch.Arena) {
	idx := scratch.Dirty[int32](a.Arena, len(a.Idx))
	own := columns.Rank(ctx, a.Arena, idx, a.Idx, a.Cols)
	if a.Group == nil {
		if ctx.Err() == nil {
			a.Idx, a.Cols, a.Used = idx, len(own), own
		}
		return
	}
	all := []int32{}
	shard.Visit(a.Group, own, func(_ int, theirs []int32) { all = columns.Union(all, theirs) })
	number := scratch.Dirty[int32](temporary, len(own))
	columns.FindAll(number, own, all)
	if ctx.Err() == nil {
		a.renumber(ctx, idx, idx, number, all)
	}
}

// renumber makes dst, with number[src[k]] at k, the indices of the columns in used.
func (a *Rows) renumber(ctx context.Context, dst, src, number, used []int32) {
	a.Each(ctx, func(_, lo, hi int) {
		compact.Renumber(dst[a.Ptr[lo]:a.Ptr[hi]], src[a.Ptr[lo]:a.Ptr[hi]], number)
	})
	a.Idx, a.Cols, a.Used = dst, len(used), used
}
