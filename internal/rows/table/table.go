// Package table holds narrow, dense rows in strips, and the one kernel on them.
//
// A strip is StripRows rows, stored column by column, so a vector holds one column of several rows and no row ends in a
// horizontal sum. The kernel takes a block of strips while it lies in the L1 cache: margins, loss, slopes, gradient and Hessian.
package table

import (
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

const (
	// StripRows is the number of rows in a strip. The last strip is padded with zeros.
	StripRows = 32
	// MaxCols keeps a strip within the L1 cache. Longer rows fill vectors by themselves.
	MaxCols = 95
	// A block has about blockEntries, which leaves half of that cache to the sums. It has at most
	// mostBlockRows rows: the kernel multiplies a factor of up to 2 for each, and each rounds.
	blockEntries, mostBlockRows = 2 << 10, 256
)

// Matrix is a table.
type Matrix struct {
	rows, cols int
	blockRows  int
	val        []float64 // by strip, then column, then row
}

// New returns room for a table, which Fill must complete. It panics unless there are 1 to MaxCols columns.
func New(arena *scratch.Arena, rows, cols int) *Matrix {
	if cols < 1 || cols > MaxCols {
		panic("kernels: too many columns for a table, or none")
	}
	blockRows := min(max(blockEntries/cols/StripRows, 1)*StripRows, mostBlockRows)
	return &Matrix{rows, cols, blockRows, scratch.Dirty[float64](arena, WholeStrips(rows)*cols)}
}

// WholeStrips rounds a number of rows up.
func WholeStrips(rows int) int { return (rows + StripRows - 1) / StripRows * StripRows }

// Longest holds the most entries and the largest squared length of some rows.
type Longest struct {
	Entries int
	Square  float64
}

// Fill copies the rows from lo to hi−1 of a, and sets their squared lengths. Both lo and hi must be where a strip starts, or the
// table ends. No row may repeat a column.
func (m *Matrix) Fill(work *Work, a csr.Rows, square []float64, lo, hi int, longest Longest) Longest {
	for ; lo < hi; lo += m.blockRows {
		end := min(lo+m.blockRows, hi)
		for first := lo; first < end; first += StripRows {
			entries := fillStrip(m.val[first*m.cols:][:StripRows*m.cols], a.Slice(first, min(first+StripRows, end)), work)
			longest.Entries = max(longest.Entries, entries)
		}
		m.MulVec(work, square[lo:end], vector.Ones[:m.cols], lo, true)
		for _, s := range square[lo:end] {
			if s > longest.Square {
				longest.Square = s
			}
		}
	}
	return longest
}

// fillStrip returns the most entries of a row. It takes all entries in one loop, since the end of each row would be mispredicted.
func fillStrip(strip []float64, a csr.Rows, work *Work) (mostEntries int) {
	first := a.Ptr[0]
	idx, val := a.Span(first, a.Ptr[a.Len()])
	starts := work.starts[:len(idx)+1] // how many rows after the first start at each entry
	full := len(idx) == len(strip)
	if !full || !work.startsFull {
		clear(strip)
		clear(starts)
		for i, end := range a.Ptr[1:] {
			starts[end-first]++
			mostEntries = max(mostEntries, int(end-a.Ptr[i]))
		}
	}
	work.startsFull = full
	scatter(strip, idx, val, starts)
	return mostEntries
}

//go:noinline
func scatter(strip []float64, idx []int32, val []float64, starts []uint8) {
	row := 0
	val, starts = val[:len(idx)], starts[:len(idx)]
	for k, j := range idx {
		row += int(starts[k])
		strip[int(j)*StripRows+row] = val[k]
	}
}

// MulVec sets dst to the rows from lo on times x, with every value squared if asked.
func (m *Matrix) MulVec(work *Work, dst, x []float64, lo int, squares bool) {
	slice.SameLength(len(x), m.cols)
	for s := m.span(lo, lo+len(dst)); s.lo < s.hi; s = m.span(s.hi, lo+len(dst)) {
		part := dst[s.lo-lo : s.hi-lo]
		b := block{val: m.values(work, s, squares), w: x, margin: s.output(part, &work.margin)}
		b.run(m.cols, work)
		s.finish(part, b.margin)
	}
}

// MulTransVecAdd adds the rows from lo on, each times its element of r, to the sums in work.
func (m *Matrix) MulTransVecAdd(work *Work, r []float64, lo int, squares bool) {
	for s := m.span(lo, lo+len(r)); s.lo < s.hi; s = m.span(s.hi, lo+len(r)) {
		b := block{val: m.values(work, s, squares), slope: s.input(r[s.lo-lo:s.hi-lo], &work.slope)}
		b.run(m.cols, work)
	}
}

// Logistic is a logistic loss at some weights. Its vectors cover all rows, and all but Y may be nil.
type Logistic struct {
	Y, Weight, Offset []float64

	W         []float64
	Intercept float64

	// Margin and Slope are set by a pass.
	Margin, Slope []float64
}

// Pass adds the rows from lo to hi−1 to all the sums in work.
func (m *Matrix) Pass(work *Work, l *Logistic, lo, hi int) {
	slice.SameLength(len(l.W), m.cols)
	for s := m.span(lo, hi); s.lo < s.hi; s = m.span(s.hi, hi) {
		offset, weight := slice.Part(l.Offset, s.lo, s.hi), slice.Part(l.Weight, s.lo, s.hi)
		if offset == nil {
			offset = zeros[:s.hi-s.lo]
		}
		if weight == nil && !s.whole() { // the other rows of the strip get the weight 0
			weight = vector.Ones[:s.hi-s.lo]
		}
		margin, slope := slice.Part(l.Margin, s.lo, s.hi), slice.Part(l.Slope, s.lo, s.hi)
		b := block{
			val: m.values(work, s, false), w: l.W, intercept: l.Intercept,
			y: s.input(l.Y[s.lo:s.hi], &work.y), offset: s.input(offset, &work.offset), weight: s.input(weight, &work.weight),
			margin: s.output(margin, &work.margin), slope: s.output(slope, &work.slope),
		}
		b.run(m.cols, work)
		s.finish(margin, b.margin)
		s.finish(slope, b.slope)
	}
}

func (m *Matrix) values(work *Work, s span, squares bool) []float64 {
	val := m.val[s.first*m.cols : s.end*m.cols]
	if !squares {
		return val
	}
	vector.Multiply(work.squared[:len(val)], val, val)
	return work.squared[:len(val)]
}

// span is the rows from lo to hi−1, which lie in the strips that have the rows from first to end−1.
// It is either whole strips, or part of one.
type span struct{ first, lo, hi, end int }

// span returns the first block of the rows from lo to hi−1.
func (m *Matrix) span(lo, hi int) span {
	first := lo / StripRows * StripRows
	if first < lo || hi < lo+StripRows {
		return span{first, lo, min(hi, first+StripRows), first + StripRows}
	}
	end := min(lo+m.blockRows, hi/StripRows*StripRows)
	return span{lo, lo, end, end}
}

func (s span) whole() bool { return s.hi-s.lo == s.end-s.first }

// input returns a vector over the span's rows as one over its strips. A part of a strip is padded with zeros, in room.
func (s span) input(v []float64, room *[mostBlockRows]float64) []float64 {
	if s.whole() {
		return v
	}
	clear(room[:StripRows])
	copy(room[s.lo-s.first:], v)
	return room[:StripRows]
}

// output returns where the kernel is to write v, which may be nil. finish must follow.
func (s span) output(v []float64, room *[mostBlockRows]float64) []float64 {
	if s.whole() && v != nil {
		return v
	}
	return room[:s.end-s.first]
}

func (s span) finish(v, written []float64) {
	if !s.whole() {
		copy(v, written[s.lo-s.first:])
	}
}
