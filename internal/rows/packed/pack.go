package packed

import (
	"context"
	"math"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// maxTileEntries keeps a position in a tile within 32 bits. Only repeated indices can reach it.
const maxTileEntries = 1 << 30

// New checks a and packs it in memory from arena, which may be nil. It panics
// on a bad index or pointer, and returns nil if ctx ends.
func New(ctx context.Context, arena *scratch.Arena, a csr.Rows, cols int) *Matrix {
	a.Check(a.Len())
	if cols < 0 || int64(cols) > math.MaxInt32 {
		panic("kernels: the number of columns is out of range")
	}
	var temporary scratch.Arena
	defer temporary.Release()
	p := &Matrix{rows: a.Len(), cols: cols}
	cutter, layout := rowCutter{arena: &temporary, cols: cols}, newTileLayout(arena, &temporary)
	for lo := 0; lo < p.rows; lo += bandRows {
		rows := cutter.cut(ctx, a.Slice(lo, min(lo+bandRows, p.rows)))
		var b band
		for t := 0; t < len(cutter.ends) && ctx.Err() == nil; t++ {
			if e := cutter.tile(rows, t); len(e.pieces) > 0 {
				b.straight = append(b.straight, layout.straight(ctx, &e))
				b.transposed = append(b.transposed, layout.transposed(ctx, &e))
			}
		}
		p.bands = append(p.bands, b)
	}
	if ctx.Err() != nil {
		return nil
	}
	return p
}

// piece is a run of a row's entries that lie in one tile.
type piece struct {
	start  int64
	length int32
	row    uint16
}

// entries are the non-zeros of a tile. A nil val means that each is alpha.
type entries struct {
	pieces        []piece
	idx           []int32
	val           []float64
	alpha         float64
	column, width int // of the tile
	count         int
}

// rowCutter cuts the rows of a band into pieces by tile, and checks their indices.
type rowCutter struct {
	arena *scratch.Arena
	cols  int

	byRow, byTile []piece
	ends          []int // in byTile, by tile
	grouped       csr.Rows
}

// With more tiles than this, rows have too few entries in each for grouping to pay.
const maxGroupedTiles = 64

// cut returns the rows that the pieces point into.
func (c *rowCutter) cut(ctx context.Context, a csr.Rows) csr.Rows {
	idx, _ := a.Span(a.Ptr[0], a.Ptr[a.Len()])
	c.ends = scratch.Fit(c.arena, c.ends, c.cols>>tileBits+1)
	c.byRow = scratch.Fit(c.arena, c.byRow, min(len(idx), a.Len()*len(c.ends)))
	if !c.findPieces(ctx, a, len(c.ends) > maxGroupedTiles) {
		if len(c.ends) <= maxGroupedTiles {
			a = c.group(ctx, a)
		}
		c.byRow = scratch.Fit(c.arena, c.byRow, len(idx))
		c.findPieces(ctx, a, true)
	}
	start := 0
	for t, count := range c.ends {
		c.ends[t] = start
		start += count
	}
	c.byTile = scratch.Fit(c.arena, c.byTile, len(c.byRow))
	for _, p := range c.byRow {
		next := &c.ends[a.Idx[p.start]>>tileBits]
		c.byTile[*next] = p
		*next++
	}
	return a
}

// findPieces lists the pieces, and counts them in c.ends. It gives up if they
// do not fit, or at a row that returns to an earlier tile, unless that is allowed.
func (c *rowCutter) findPieces(ctx context.Context, a csr.Rows, anyOrder bool) (ok bool) {
	slice.Clear(c.ends)
	n, bound := 0, make([]struct{}, c.cols)
	var meter poll.Meter
	for i := 0; i < a.Len() && !meter.Ended(ctx, int(a.Ptr[i+1]-a.Ptr[i])); i++ {
		start, last := a.Ptr[i], int32(-1)
		for idx := a.Idx[start:a.Ptr[i+1]:len(a.Idx)]; len(idx) > 0; n++ {
			_ = bound[idx[0]]
			t := idx[0] >> tileBits
			if t < last && !anyOrder || n == len(c.byRow) {
				return false
			}
			length := runWithin(idx[:min(len(idx), maxTileEntries)], t<<tileBits, min(c.cols-int(t<<tileBits), tileCols))
			c.byRow[n] = piece{start, int32(length), uint16(i)}
			c.ends[t]++
			idx, start, last = idx[length:], start+int64(length), t
		}
	}
	c.byRow = c.byRow[:n]
	return true
}

// runWithin counts the leading indices that lie among width columns from first on.
func runWithin(idx []int32, first int32, width int) int {
	for k, j := range idx {
		if uint32(j-first) >= uint32(width) {
			return k
		}
	}
	return len(idx)
}

// group returns a copy of a in which each row's entries are in order of tile.
func (c *rowCutter) group(ctx context.Context, a csr.Rows) csr.Rows {
	g, entries := &c.grouped, int(a.Ptr[a.Len()]-a.Ptr[0])
	g.Ptr, g.Idx = scratch.Fit(c.arena, g.Ptr, len(a.Ptr)), scratch.Fit(c.arena, g.Idx, entries)
	if a.Val != nil {
		g.Val = scratch.Fit(c.arena, g.Val, entries)
	}
	for i, k := range a.Ptr {
		g.Ptr[i] = k - a.Ptr[0]
	}
	var meter poll.Meter
	for i := 0; i < a.Len() && !meter.Ended(ctx, int(a.Ptr[i+1]-a.Ptr[i])); i++ {
		idx, val := a.Span(a.Ptr[i], a.Ptr[i+1])
		next := [maxGroupedTiles + 1]int64{g.Ptr[i]}
		for _, j := range idx {
			next[j>>tileBits+1]++
		}
		for t := range c.ends {
			next[t+1] += next[t]
		}
		for k, j := range idx {
			at := &next[j>>tileBits]
			g.Idx[*at] = j
			if val != nil {
				g.Val[*at] = val[k]
			}
			*at++
		}
	}
	return *g
}

func (c *rowCutter) tile(a csr.Rows, t int) entries {
	lo, column := 0, t<<tileBits
	if t > 0 {
		lo = c.ends[t-1]
	}
	e := entries{pieces: c.byTile[lo:c.ends[t]], idx: a.Idx, val: a.Val, alpha: 1, column: column, width: min(tileCols, c.cols-column)}
	for _, p := range e.pieces {
		e.count += int(p.length)
	}
	if e.count >= maxTileEntries {
		panic("kernels: too many repeated indices to pack")
	}
	if e.count > 0 && e.val != nil && e.repeats() {
		e.val, e.alpha = nil, e.val[e.pieces[0].start]
	}
	return e
}

// repeats reports whether all values are one number, by which a sum can safely be multiplied.
func (e *entries) repeats() bool {
	first := e.val[e.pieces[0].start]
	for _, p := range e.pieces {
		var differ uint64
		for _, v := range e.val[p.start:][:p.length] {
			differ |= math.Float64bits(v) ^ math.Float64bits(first)
		}
		if differ != 0 {
			return false
		}
	}
	return math.Abs(first) > 1e-10 && math.Abs(first) < 1e10
}
