package design

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
)

// folds relates a folded matrix to the unfolded one.
//
// Columns that occur in one row only fold into a single column for that row.
// Under an L2 penalty their weights are in proportion to the row's values, so
// one number describes them all. Empty columns vanish.
type folds struct {
	number []int32 // by unfolded column: the new one, or dropped
	shared int     // how many columns occur in several rows; row i's fold is shared+i

	// Row i holds the unit vector that its fold stands for, in the unfolded columns.
	directions fused.Rows
}

const (
	dropped = -1
	// Folding must leave at most this share of the columns to repay its copy.
	foldedShare = 0.75
	// pieceEntries is how much of a row is looked up at a time.
	pieceEntries = 256
)

var ones = slices.Repeat([]float64{1}, pieceEntries)

// fold returns a copy of a with fewer columns, or nil if that would not pay.
// If it returns one, it has measured the rows on the way.
func (a *Matrix) fold(ctx context.Context, c counts) *Matrix {
	if c == nil || a.mapped || a.Group != nil || ctx.Err() != nil {
		return nil
	}
	var histogram [math.MaxUint8 + 1]int32
	for _, n := range c[0] {
		histogram[n]++
	}
	shared, lone := a.Cols-int(histogram[0]+histogram[1]), int(histogram[1])
	if float64(shared+a.Len()) > foldedShare*float64(a.Cols) {
		return nil
	}
	// Frequent columns go first, so that they share cache lines.
	next := [len(histogram)]int32{0: dropped, 1: dropped}
	for n := len(next) - 2; n > 1; n-- {
		next[n] = next[n+1] + histogram[n+1]
	}
	f := &folds{number: scratch.Dirty[int32](a.arena, a.Cols), shared: shared, directions: a.newRows(lone)}
	for j, n := range c[0] {
		f.number[j] = next[n]
		next[n] += 1 + next[n]>>31 // dropped stays
	}
	out := *a
	out.Rows, out.Cols, out.folds, out.lazy = a.newRows(len(a.Idx)-lone+a.Len()), shared+a.Len(), f, new(lazy)
	before := c.loneBefore(lone)
	a.each(ctx, func(t, lo, hi int) {
		for i := lo; i < hi; i++ {
			a.measure(i, i+1)
			before[t] = f.foldRow(&out.Rows, a, i, before[t])
		}
	})
	return &out
}

func (a *Matrix) newRows(entries int) fused.Rows {
	ptr := scratch.Dirty[int64](a.arena, a.Len()+1)
	ptr[0] = 0
	return fused.Rows{Ptr: ptr, Idx: scratch.Dirty[int32](a.arena, entries), Val: scratch.Dirty[float64](a.arena, entries)}
}

// loneBefore returns how many of the lone columns lie in the rows before each thread's.
func (c counts) loneBefore(lone int) []int {
	before := make([]int, len(c))
	for t := len(c) - 1; t > 0; t-- {
		for j, n := range c[t] {
			lone -= int(n) & ((int(c[0][j]) - 2) >> 8) // n if the total is at most 1
		}
		before[t] = lone
	}
	return before
}

// foldRow writes row i of src to out, given the lone columns in the rows before
// it. It returns those up to the next row.
func (f *folds) foldRow(out *fused.Rows, src *Matrix, i, loneBefore int) (lone int) {
	idx, val := src.Row(i)
	at, lone := int(src.Ptr[i])-loneBefore+i, loneBefore
	for k := 0; k < len(idx); k += pieceEntries {
		end := min(k+pieceEntries, len(idx))
		values := ones[:end-k]
		if val != nil {
			values = val[k:end]
		}
		kept := f.split(out.Idx[at:], out.Val[at:], idx[k:end], values, lone)
		at, lone = at+kept, lone+end-k-kept
	}
	direction := f.directions.Val[loneBefore:lone]
	length := math.Sqrt(kernels.SquaredNorm(direction))
	if length > 0 {
		kernels.Scale(1/length, direction)
	}
	out.Idx[at], out.Val[at] = int32(f.shared+i), length
	out.Ptr[i+1], f.directions.Ptr[i+1] = int64(at+1), int64(lone)
	return lone
}

// split copies the shared columns of a piece of a row, and returns their number.
// The others go to the directions, from position lone on. One more element of
// toIdx and toVal may be overwritten.
//
// Looking up first lets the cache misses overlap, and since lone columns come
// at random, they are sorted out without a branch.
func (f *folds) split(toIdx []int32, toVal []float64, idx []int32, val []float64, lone int) (kept int) {
	var numbers [pieceEntries]int32
	for k, j := range idx {
		numbers[uint8(k)] = f.number[j]
	}
	var others [pieceEntries]uint8
	for k, v := range val[:len(idx)] {
		j := numbers[uint8(k)]
		toIdx[kept], toVal[kept], others[uint8(k-kept)] = j, v, uint8(k)
		kept += int(1 + j>>31)
	}
	loneIdx, loneVal := f.directions.Idx[lone:], f.directions.Val[lone:]
	for n, k := range others[:len(idx)-kept] {
		loneIdx[n], loneVal[n] = idx[k], val[k]
	}
	return kept
}

// Fold sets w from weights of the unfolded columns, keeping every margin.
// Both have width numbers a column.
func (a *Matrix) Fold(w, unfolded []float64, width int) {
	f := a.folds
	if f == nil {
		copy(w, unfolded)
		return
	}
	if width == 1 {
		for j, to := range f.number {
			if to != dropped {
				w[to] = unfolded[j]
			}
		}
		f.directions.MulVec(w[f.shared:a.Cols], unfolded)
		return
	}
	from, to := table(unfolded, width), table(w, width)
	for j, number := range f.number {
		if number != dropped {
			copy(to.Row(int(number)), from.Row(j))
		}
	}
	mulWide(f.directions, w[f.shared*width:], from)
}

// Unfold is the inverse of Fold.
func (a *Matrix) Unfold(unfolded, w []float64, width int) {
	f := a.folds
	if f == nil {
		copy(unfolded, w)
		return
	}
	if width == 1 {
		for j, from := range f.number {
			keep := ^(from >> 31) // all ones unless dropped
			unfolded[j] = math.Float64frombits(math.Float64bits(w[from&keep]) & uint64(int64(keep)))
		}
		f.directions.MulTransVecAdd(unfolded, w[f.shared:a.Cols])
		return
	}
	from, to := table(w, width), table(unfolded, width)
	for j, number := range f.number {
		if number == dropped {
			clear(to.Row(j))
		} else {
			copy(to.Row(j), from.Row(int(number)))
		}
	}
	mulTransWide(f.directions, to, w[f.shared*width:])
}
