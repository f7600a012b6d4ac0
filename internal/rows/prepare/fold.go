package prepare

import (
	"math"
	"slices"

	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/internal/workers"
)

// A wide matrix has its columns put in order of frequency, so that the frequent ones share cache lines.
//
// Its lone columns, which occur in one row only, may also be folded into one column for each
// row. Under an L2 penalty their weights are in proportion to the row's values, so one number
// describes them all. Their entries stay where they are, and point to the first compact.Sinks
// columns, which hold zero in every vector. That lets the exact rows share the caller's values.

const (
	// Folding must leave at most this share of the columns. Otherwise the rows' own columns cost more than it saves.
	foldedShare = 0.85
	// Vectors over fewer columns than this stay in the cache, in any order.
	cachedColumns = 1 << 16
)

// Order relates a matrix whose columns were put in order to the unfolded one.
type Order struct {
	// Own is nil without folding. Otherwise the last columns are one for each row, where row i has the value Own[i].
	Own []float64

	number []int32 // the new column of each unfolded one
	// lone holds each row's entries in lone columns, by their unfolded numbers. It is empty without folding.
	lone csr.Rows
}

// orderColumns returns a's columns by falling count, and how many there are then.
// It returns nil if that would not pay.
func (a *Rows) orderColumns(c counts) (order *Order, cols int) {
	if c == nil || a.Group != nil {
		return nil, a.Cols
	}
	histogram := histogramOf(c[0])
	lone := int(histogram[1])
	cols = compact.Sinks + a.Cols - int(histogram[0]) - lone + a.Len()
	folds := float64(cols) <= foldedShare*float64(a.Cols)
	if !folds && a.Cols <= cachedColumns {
		return nil, a.Cols
	}
	// A column with the count n gets the number next[n], but for the bits that cycle masks out.
	var next, cycle [len(histogram)]int32
	var first int32
	if folds {
		first = compact.Sinks
	}
	for n := len(next) - 1; n >= 0; n-- {
		next[n], cycle[n] = first, -1
		first += histogram[n]
	}
	order = &Order{number: scratch.Dirty[int32](a.Arena, a.Cols)}
	if folds {
		cycle[0], cycle[1] = compact.Sinks-1, compact.Sinks-1
		order.lone = csr.Rows{
			Ptr: scratch.Zeros[int64](a.Arena, a.Len()+1), Idx: scratch.Dirty[int32](a.Arena, lone),
		}
		if a.Val != nil {
			order.lone.Val = scratch.Dirty[float64](a.Arena, lone)
		}
	} else {
		cols = a.Cols
	}
	for j, n := range c[0] {
		order.number[j] = next[n] & cycle[n]
		next[n]++
	}
	return order, cols
}

// histogramOf returns how often each count occurs.
func histogramOf(counts []uint8) (histogram [math.MaxUint8 + 1]int32) {
	// Neighbours mostly have the same count, so two tables keep the additions from waiting for each other.
	var odd [len(histogram)]int32
	for ; len(counts) >= 2; counts = counts[2:] {
		histogram[counts[0]]++
		odd[counts[1]]++
	}
	for _, n := range counts {
		odd[n]++
	}
	for n := range odd {
		histogram[n] += odd[n]
	}
	return histogram
}

// loneBefore returns how many of the lone columns lie in the rows before each thread's.
func (c counts) loneBefore(lone int) []int {
	before := make([]int, len(c))
	for t := len(c) - 1; t > 0 && lone > 0; t-- {
		for j, n := range c[t] {
			lone -= int(n) & ((int(c[0][j]) - 2) >> 8) // n if the total is at most 1
		}
		before[t] = lone
	}
	return before
}

// loneWriter collects one thread's entries in lone columns.
type loneWriter struct {
	from, to csr.Rows
	row, end int // the row that it has got to, and the number of entries so far
	places   *compact.Places
}

// add appends the entries at first+places[k] of the source.
func (w *loneWriter) add(first int64, places []int32) {
	idx, val, end := w.from.Idx[first:], w.from.Val, w.end
	for k, at := range places {
		w.to.Idx[end+k] = idx[at]
	}
	if val != nil {
		val = val[first:]
		for k, at := range places {
			w.to.Val[end+k] = val[at]
		}
	}
	for len(places) > 0 {
		n, _ := slices.BinarySearch(places, int32(min(w.from.Ptr[w.row+1]-first, math.MaxInt32)))
		w.end += n
		if places = places[n:]; len(places) > 0 {
			w.endRows(w.row + 1)
		}
	}
}

// endRows completes the rows before the given one.
func (w *loneWriter) endRows(row int) {
	for ; w.row < row; w.row++ {
		w.to.Ptr[w.row+1] = int64(w.end)
	}
}

// Column returns the column that an unfolded one has become, unless that was lone.
func (o *Order) Column(unfolded int32) int { return int(o.number[unfolded]) }

// Fold sets w from weights of the unfolded columns, keeping every margin. Both have width numbers a column.
func (o *Order) Fold(w, unfolded []float64, width int) {
	if width == 1 {
		for j, to := range o.number {
			w[to] = unfolded[j]
		}
	} else {
		for j, to := range o.number {
			copy(w[int(to)*width:][:width], unfolded[j*width:])
		}
	}
	if o.Own == nil {
		return
	}
	clear(w[:compact.Sinks*width])
	own := w[len(w)-len(o.Own)*width:]
	if width == 1 {
		o.lone.MulVec(own, unfolded)
	} else {
		dense.Table(unfolded, width).RowsTimes(own, o.lone)
	}
	for i := range o.Own {
		vector.Scale(o.inverseOwn(i), own[i*width:][:width])
	}
}

func (o *Order) inverseOwn(i int) float64 {
	if o.Own[i] == 0 {
		return 0
	}
	return 1 / o.Own[i]
}

// Unfold is the inverse of Fold, on so many threads.
func (o *Order) Unfold(unfolded, w []float64, width, threads int) {
	if threads == 1 { // which makes no garbage
		o.unfoldColumns(unfolded, w, width, 0, len(o.number))
		o.unfoldOwn(unfolded, w, width, 0, len(o.Own))
		return
	}
	workers.Run(threads, func(t int) {
		lo, hi := workers.Span(len(o.number), t, threads)
		o.unfoldColumns(unfolded, w, width, lo, hi)
	})
	workers.Run(threads, func(t int) {
		lo, hi := workers.Span(len(o.Own), t, threads)
		o.unfoldOwn(unfolded, w, width, lo, hi)
	})
}

func (o *Order) unfoldColumns(unfolded, w []float64, width, lo, hi int) {
	unfolded = unfolded[lo*width:]
	if width == 1 {
		for j, from := range o.number[lo:hi] {
			unfolded[j] = w[from]
		}
		return
	}
	for j, from := range o.number[lo:hi] {
		copy(unfolded[j*width:][:width], w[int(from)*width:])
	}
}

// unfoldOwn sets the lone columns of the rows from lo to hi−1.
func (o *Order) unfoldOwn(unfolded, w []float64, width, lo, hi int) {
	own := w[len(w)-len(o.Own)*width:]
	for i := lo; i < hi; i++ {
		idx, val := o.lone.Row(i)
		inverse := o.inverseOwn(i)
		for class, weight := range own[i*width:][:width] {
			for k, j := range idx {
				unfolded[int(j)*width+class] = slice.OrOne(val, k) * inverse * weight
			}
		}
	}
}
