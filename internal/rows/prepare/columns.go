package prepare

import (
	"bytes"
	"context"
	"encoding/binary"
	"math"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/internal/workers"
)

const (
	// With more entries a column than this, rows cost far more than vectors do.
	narrowEntries = 16
	// Fewer columns than this cost nothing, used or not.
	fewColumns = 1024
	// With more columns an entry than this, ranking the entries is quicker than a scan of all columns.
	countedColumns = 4
	// Up to this many columns, a table of their new numbers is quicker than counting bits. Beyond, it misses the cache.
	tabledColumns = 1 << 20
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
	case a.Group != nil || a.Cols > max(countedColumns*entries, fewColumns):
		a.renumberByRank(ctx, temporary)
		if a.Ordering {
			a.Count(ctx, temporary)
		}
	default:
		a.Count(ctx, temporary)
		if a.Cols > fewColumns && ctx.Err() == nil {
			a.renumberByCounts(ctx, temporary)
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
	workers.Run(len(c), func(t int) {
		lo, hi := workers.Span(a.Cols, t, len(c))
		for _, own := range c[1:] {
			addCounts(c[0][lo:hi], own[lo:hi])
		}
	})
	a.counts = c
}

// addCounts adds src to dst, up to 255.
func addCounts(dst, src []uint8) {
	const top = 0x8080808080808080
	for ; len(src) >= 8; dst, src = dst[8:], src[8:] {
		x, y := binary.LittleEndian.Uint64(dst), binary.LittleEndian.Uint64(src)
		if (x|y)&top == 0 { // no byte carries
			binary.LittleEndian.PutUint64(dst, x+y)
		} else {
			addEach(dst, src[:8])
		}
	}
	addEach(dst, src)
}

func addEach(dst, src []uint8) {
	for j, n := range src {
		dst[j] = uint8(min(int(dst[j])+int(n), math.MaxUint8))
	}
}

func (a *Rows) renumberByCounts(ctx context.Context, temporary *scratch.Arena) {
	c := a.counts
	n := a.Cols - bytes.Count(c[0], []byte{0})
	if n > a.Cols/2 {
		return
	}
	used := columns.UsedOf(a.Arena, temporary, c[0], n)
	workers.Run(len(c), func(t int) {
		own := c[t]
		for k, j := range used.List {
			own[k] = own[j]
		}
		c[t] = own[:n]
	})
	number := used.Renumber
	if a.Cols <= tabledColumns {
		table := scratch.Dirty[int32](temporary, a.Cols)
		for k, j := range used.List {
			table[j] = int32(k)
		}
		number = byTable(table)
	}
	a.renumber(ctx, scratch.Dirty[int32](a.Arena, len(a.Idx)), a.Idx, number, used.List)
}

func byTable(table []int32) func(dst, src []int32) {
	return func(dst, src []int32) { compact.Renumber(dst, src, table) }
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
		a.renumber(ctx, idx, idx, byTable(number), all)
	}
}

// renumber makes dst the indices of the columns in used. number sets a piece of it from the same piece of src.
func (a *Rows) renumber(ctx context.Context, dst, src []int32, number func(dst, src []int32), used []int32) {
	a.Each(ctx, func(_, lo, hi int) { number(dst[a.Ptr[lo]:a.Ptr[hi]], src[a.Ptr[lo]:a.Ptr[hi]]) })
	a.Idx, a.Cols, a.Used = dst, len(used), used
}
