package packed

import (
	"context"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// A row of longRow entries or more gets a slice to itself, and a lane for the few
// that are left over. A higher limit leaves more lanes empty, since each length
// ends in a slice that is not full. A lower one has more sums to add up.
const longRow = 64

// tileLayout arranges the entries of one tile after another as slices.
type tileLayout struct {
	arena, temporary *scratch.Arena // the first is for the tiles

	shelves [longRow]shelf // by length
	longer  shelf          // for slices that are longer still; its lanes counts their entries
	runs    []run

	// For the transpose, whose rows are the columns.
	counts  []int32 // zero between tiles
	present []uint16
	cursors []cursor
}

// cursor is where a row's next entry goes. At end, it moves on to tail.
type cursor struct{ at, step, end, tail int32 }

// shelf is where the next slices of one length go. Whole rows come first.
type shelf struct{ lane, entry, whole, lanes int32 }

func newTileLayout(arena, temporary *scratch.Arena) *tileLayout {
	return &tileLayout{
		arena: arena, temporary: temporary,
		counts:  scratch.Zeros[int32](temporary, tileCols),
		present: scratch.Dirty[uint16](temporary, tileCols+1),
		cursors: scratch.Dirty[cursor](temporary, tileCols),
	}
}

// straight returns the tile of e.
func (l *tileLayout) straight(ctx context.Context, e *entries) tile {
	for _, p := range e.pieces {
		l.expect(p.length)
	}
	t := l.begin(e)
	var meter poll.Meter
	for _, p := range e.pieces {
		if meter.Ended(ctx, int(p.length)) {
			break
		}
		c, lo, hi := l.place(&t, p.row, p.length), int(p.start), int(p.start)+int(p.length)
		if c.step == 1 {
			whole := int(c.end - c.at)
			t.put(int(c.at), 1, e.idx[lo:lo+whole], slice.Part(e.val, lo, lo+whole))
			c.at, lo = c.tail, lo+whole
		}
		t.put(int(c.at), sliceLanes, e.idx[lo:hi], slice.Part(e.val, lo, hi))
	}
	return l.end(t)
}

// put writes entries from position at on, a step apart.
func (t *tile) put(at, step int, idx []int32, val []float64) {
	toIdx, toVal := t.idx, t.val
	if val == nil {
		for k, j := range idx {
			toIdx[at+k*step] = uint16(j & (tileCols - 1))
		}
		return
	}
	for k, v := range val[:len(idx)] {
		toIdx[at], toVal[at] = uint16(idx[k]&(tileCols-1)), v
		at += step
	}
}

// transposed returns the tile of e's transpose.
func (l *tileLayout) transposed(ctx context.Context, e *entries) tile {
	present := l.countColumns(e)
	for _, j := range present {
		l.expect(l.counts[j])
	}
	t := l.begin(e)
	for _, j := range present {
		l.cursors[j], l.counts[j] = l.place(&t, j, l.counts[j]), 0
	}
	var meter poll.Meter
	for _, p := range e.pieces {
		if meter.Ended(ctx, int(p.length)) {
			break
		}
		lo, hi := int(p.start), int(p.start)+int(p.length)
		t.deal((*[tileCols]cursor)(l.cursors), p.row, e.idx[lo:hi], slice.Part(e.val, lo, hi))
	}
	return l.end(t)
}

// deal appends the entries of one row to their columns.
func (t *tile) deal(cursors *[tileCols]cursor, row uint16, idx []int32, val []float64) {
	toIdx, toVal := t.idx, t.val
	for k, j := range idx {
		c := &cursors[j&(tileCols-1)]
		at := c.at
		c.at = at + c.step
		if c.at == c.end {
			c.at, c.step, c.end = c.tail, sliceLanes, -1
		}
		toIdx[at] = row
		if k < len(val) {
			toVal[at] = val[k]
		}
	}
}

// countColumns counts the entries of each column, and returns the columns that have any.
func (l *tileLayout) countColumns(e *entries) []uint16 {
	counts, present, n := (*[tileCols]int32)(l.counts), l.present, 0
	if e.count < e.width/16 { // a scan of the counts would cost more than the entries do
		for _, p := range e.pieces {
			for _, j := range e.idx[p.start:][:p.length] {
				present[n] = uint16(j & (tileCols - 1))
				count := &counts[present[n]]
				n += int(uint32(*count-1) >> 31)
				*count++
			}
		}
		return present[:n]
	}
	for _, p := range e.pieces {
		for _, j := range e.idx[p.start:][:p.length] {
			counts[j&(tileCols-1)]++
		}
	}
	for j, count := range counts[:e.width] {
		present[n] = uint16(j)
		n += int(uint32(-count) >> 31)
	}
	return present[:n]
}

// split returns the length of a row's own slice, and of its lane.
func split(count int32) (whole, rest int32) {
	if count < longRow {
		return 0, count
	}
	return count / sliceLanes, count % sliceLanes
}

// expect reserves room for a row of count entries.
func (l *tileLayout) expect(count int32) {
	whole, rest := split(count)
	l.shelves[rest].lanes++
	switch {
	case whole >= longRow:
		l.longer.whole++
		l.longer.lanes += whole * sliceLanes
	case whole > 0:
		l.shelves[whole].whole++
	}
}

// begin returns a tile with room for what is expected.
func (l *tileLayout) begin(e *entries) tile {
	next := &l.longer
	l.shelves[0] = shelf{}
	for length := range l.shelves {
		s := &l.shelves[length]
		s.lane, s.entry = next.lane, next.entry
		lanes := s.whole*sliceLanes + (s.lanes+sliceLanes-1)/sliceLanes*sliceLanes
		next.lane += lanes
		next.entry += lanes * int32(length)
	}
	t := tile{column: e.column, alpha: e.alpha}
	t.rows = scratch.Dirty[uint16](l.arena, int(next.lane+next.whole*sliceLanes))
	t.idx = scratch.Dirty[uint16](l.arena, int(next.entry+next.lanes))
	if e.val != nil {
		t.val = scratch.Dirty[float64](l.arena, len(t.idx))
	}
	l.runs = scratch.Fit(l.temporary, l.runs, 2*longRow+2*len(t.idx)/callEntries+int(next.whole))[:0]
	for length, s := range l.shelves {
		l.addRuns(&t, s, int32(length))
	}
	return t
}

// end completes t, and makes way for the next tile.
func (l *tileLayout) end(t tile) tile {
	t.runs = scratch.Dirty[run](l.arena, len(l.runs))
	copy(t.runs, l.runs)
	l.shelves, l.longer = [longRow]shelf{}, shelf{}
	return t
}

// addRuns cuts a shelf into calls, and clears a last slice that is not full.
func (l *tileLayout) addRuns(t *tile, s shelf, length int32) {
	lanes := s.whole*sliceLanes + s.lanes
	full, most := lanes/sliceLanes*sliceLanes, callEntries/max(length, 1)/sliceLanes*sliceLanes
	for lo := int32(0); lo < full; lo += most {
		l.runs = append(l.runs, run{s.lane + lo, min(most, full-lo), s.entry + lo*length, length})
	}
	if lanes > full {
		entry := s.entry + full*length
		l.runs = append(l.runs, run{s.lane + full, lanes - full, entry, length})
		clear(t.idx[entry : entry+sliceLanes*length])
		clear(slice.Part(t.val, int(entry), int(entry+sliceLanes*length)))
	}
}

// place gives row i, of count entries, its lanes, and returns a cursor on them.
func (l *tileLayout) place(t *tile, i uint16, count int32) cursor {
	whole, rest := split(count)
	c := cursor{step: sliceLanes, end: -1}
	if rest > 0 {
		// Lanes are handed out from the shelf's end, to leave its start to whole rows.
		s := &l.shelves[rest]
		s.lanes--
		lane := s.whole*sliceLanes + s.lanes
		t.rows[s.lane+lane] = i
		c.at = s.entry + lane/sliceLanes*sliceLanes*rest + lane%sliceLanes
	}
	if whole > 0 {
		s := &l.longer
		if whole < longRow {
			s = &l.shelves[whole]
		} else {
			l.addLongRuns(*s, whole)
		}
		c = cursor{at: s.entry, step: 1, end: s.entry + whole*sliceLanes, tail: c.at}
		*(*[sliceLanes]uint16)(t.rows[s.lane:]) = [sliceLanes]uint16{i, i, i, i, i, i, i, i}
		s.lane, s.entry, s.whole = s.lane+sliceLanes, c.end, s.whole-1
	}
	return c
}

// addLongRuns cuts one long slice into calls.
func (l *tileLayout) addLongRuns(s shelf, length int32) {
	const most = callEntries / sliceLanes
	for lo := int32(0); lo < length; lo += most {
		l.runs = append(l.runs, run{s.lane, sliceLanes, s.entry + lo*sliceLanes, min(most, length-lo)})
	}
}
