package prepare

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/fault"
	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// Squared row lengths within this factor of 1 leave the solver's sums finite.
const maxSquare = 1e200

// rebase makes the entries of a window of rows start at 0.
func (a *Rows) rebase(rows csr.Rows) csr.Rows {
	if rows.Len() == 0 {
		return csr.Rows{Ptr: []int64{0}}
	}
	first := rows.Ptr[0]
	if first == 0 {
		return rows
	}
	ptr := scratch.Dirty[int64](a.Arena, len(rows.Ptr))
	for i, k := range rows.Ptr {
		ptr[i] = k - first
	}
	return csr.Rows{Ptr: ptr, Idx: rows.Idx[first:], Val: rows.Val[first:]}
}

// dropConstantValues finds whether each row repeats one value, as binary
// features do. That value then becomes the row's scale, and Val is nil.
func (a *Rows) dropConstantValues(ctx context.Context) {
	if a.allOnes(ctx) {
		a.Val = nil
		return
	}
	scale := a.Square // the squares are not known yet
	var meter poll.Meter
	for i := range scale {
		val, first := a.Val[a.Ptr[i]:a.Ptr[i+1]], 1.0
		if len(val) > 0 {
			first = val[0]
		}
		if math.Abs(first) < leastScale || !slice.Constant(val) || meter.Ended(ctx, len(val)) {
			return
		}
		scale[i] = first
	}
	a.Val, a.Scale, a.Square = nil, scale, scratch.Dirty[float64](a.Arena, a.Len())
}

// leastScale is the least value that can become a row's scale.
const leastScale = 1e-100

// allOnes reports whether every value is 1. It spares short rows a look at each.
func (a *Rows) allOnes(ctx context.Context) bool {
	for piece := range slices.Chunk(a.Val, vector.MaxCall) { // a comparison cannot be preempted
		if piece[0] != 1 || !slice.Constant(piece) || ctx.Err() != nil {
			return false
		}
	}
	return true
}

// finishRows checks the lengths of the rows, and scales them to 1 if asked.
func (a *Rows) finishRows(normalize bool) error {
	if a.MostEntries > 0 && a.LargestSquare <= maxSquare && a.Scale == nil && !normalize {
		return nil // the pass that measured the rows has also found the longest
	}
	if a.Scale != nil {
		vector.Multiply(a.Square, a.Square, a.Scale)
		vector.Multiply(a.Square, a.Square, a.Scale)
	} else if normalize {
		a.Scale = scratch.Dirty[float64](a.Arena, a.Len())
		for i := range a.Scale {
			a.Scale[i] = 1
		}
	}
	var most int64
	var largest float64
	for i, square := range a.Square {
		if square > maxSquare || normalize && square < 1/maxSquare && a.nonZero(i) {
			return fault.InRow(i, "the row's length is beyond 1e±100; rescale the values")
		}
		if normalize && square > 0 {
			a.Scale[i] /= math.Sqrt(square)
			a.Square[i], square = 1, 1
		}
		if square > largest {
			largest = square
		}
		most = max(most, a.Ptr[i+1]-a.Ptr[i])
	}
	a.MostEntries, a.LargestSquare = int(most), largest
	return nil
}

func (a *Rows) nonZero(i int) bool {
	idx, val := a.Row(i)
	return val == nil && len(idx) > 0 || slices.ContainsFunc(val, func(v float64) bool { return v != 0 })
}

// RowScale returns the scale of row i.
func (a *Rows) RowScale(i int) float64 { return slice.OrOne(a.Scale, i) }

// Entries returns the number of non-zeros in row i.
func (a *Rows) Entries(i int) int { return int(a.Ptr[i+1] - a.Ptr[i]) }

// MeanEntries returns the mean number of non-zeros in the rows of all shards.
func (a *Rows) MeanEntries() float64 { return float64(a.AllEntries) / float64(a.AllRows) }

// Spread returns how far a row's number of non-zeros is from the mean, on average, as a share of that mean.
func (a *Rows) Spread() float64 {
	mean, sum := a.MeanEntries(), 0.0
	for i := range a.Len() {
		sum += math.Abs(float64(a.Entries(i)) - mean)
	}
	return sum / float64(a.AllEntries)
}
