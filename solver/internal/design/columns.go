package design

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
)

// columnMap relates the columns of a narrowed matrix to the caller's.
//
// Columns that occur in one row only fold into a single column for that row:
// the gradient moves them in proportion to the row's values, so one number
// describes them all. Empty columns vanish.
type columnMap struct {
	number []int32 // by caller's column: the new one, or dropped
	shared int     // how many columns occur in several rows; row i's fold is shared+i

	// Row i holds the unit vector that its fold stands for, in the caller's columns.
	folds fused.Rows
}

const dropped = -1

// narrow replaces a wide matrix by a copy with fewer columns, and reports
// whether that pays. If so, it has measured the rows on the way.
func (a *Matrix) narrow(ctx context.Context) bool {
	// Below this, the rows cost far more than the vectors do.
	if a.Cols <= len(a.Idx)/16 {
		return false
	}
	counts := scratch.Large[uint8](a.Cols)
	for t := range len(a.shares) - 1 {
		a.slabs(ctx, t, func(_, lo, hi int) { countColumns(counts, a.Idx[a.Ptr[lo]:a.Ptr[hi]]) })
	}
	var histogram [math.MaxUint8 + 1]int32
	for _, c := range counts {
		histogram[c]++
	}
	shared, lone := a.Cols-int(histogram[0]+histogram[1]), int(histogram[1])
	if shared+a.Len() > a.Cols/4*3 || ctx.Err() != nil {
		return false
	}
	// Frequent columns go first, so that they share cache lines.
	next := [len(histogram)]int32{0: dropped, 1: dropped}
	for c := len(next) - 2; c > 1; c-- {
		next[c] = next[c+1] + histogram[c+1]
	}
	m := &columnMap{number: scratch.Large[int32](a.Cols), shared: shared, folds: emptyRows(a.Len(), lone)}
	for j, c := range counts {
		m.number[j] = next[c]
		next[c] += 1 + next[c]>>31 // dropped stays
	}
	a.Rows, a.Cols, a.columns = m.rewrite(ctx, a, len(a.Idx)-lone+a.Len()), shared+a.Len(), m
	return true
}

// countColumns counts up to 255 for each column.
func countColumns(counts []uint8, idx []int32) {
	for _, j := range idx {
		counts[j] += uint8((uint(counts[j]) - math.MaxUint8) >> 8 & 1)
	}
}

func emptyRows(rows, entries int) fused.Rows {
	return fused.Rows{Ptr: make([]int64, 1, rows+1), Idx: scratch.Large[int32](entries)[:0], Val: scratch.Large[float64](entries)[:0]}
}

// rewrite copies src under the new numbers, into at most size entries.
func (m *columnMap) rewrite(ctx context.Context, src *Matrix, size int) fused.Rows {
	out, ones := emptyRows(src.Len(), size+pieceEntries), slices.Repeat([]float64{1}, pieceEntries)
	for i := 0; i < src.Len() && (i%256 != 0 || ctx.Err() == nil); i++ {
		src.measure(i, i+1)
		for k := src.Ptr[i]; k < src.Ptr[i+1]; k += pieceEntries {
			end := min(k+pieceEntries, src.Ptr[i+1])
			val := ones[:end-k]
			if src.Val != nil {
				val = src.Val[k:end]
			}
			m.split(&out, src.Idx[k:end], val)
		}
		fold := m.folds.Val[m.folds.Ptr[i]:]
		if length := math.Sqrt(kernels.SquaredNorm(fold)); length > 0 {
			kernels.Scale(1/length, fold)
			out.Idx, out.Val = append(out.Idx, int32(m.shared+i)), append(out.Val, length)
		}
		out.Ptr, m.folds.Ptr = append(out.Ptr, int64(len(out.Idx))), append(m.folds.Ptr, int64(len(m.folds.Idx)))
	}
	return out
}

const pieceEntries = 256

// split appends a piece of a row to out, and its lone columns to the folds.
// Looking up first lets the cache misses overlap, and since lone columns come
// at random, they are sorted out without a branch.
func (m *columnMap) split(out *fused.Rows, idx []int32, val []float64) {
	start := len(out.Idx)
	toIdx, toVal := out.Idx[start:start+len(idx)], out.Val[start:start+len(idx)]
	for k, j := range idx {
		toIdx[k] = m.number[j]
	}
	var lone [pieceEntries]uint8
	kept := 0
	for k, v := range val[:len(idx)] {
		j := toIdx[k]
		toIdx[kept], toVal[kept], lone[uint8(k-kept)] = j, v, uint8(k)
		kept += int(1 + j>>31)
	}
	out.Idx, out.Val = out.Idx[:start+kept], out.Val[:start+kept]
	foldIdx, foldVal := m.folds.Idx, m.folds.Val
	for _, k := range lone[:len(idx)-kept] {
		foldIdx, foldVal = append(foldIdx, idx[k]), append(foldVal, val[k])
	}
	m.folds.Idx, m.folds.Val = foldIdx, foldVal
}

// Import sets w from the caller's weights, keeping every margin.
func (a *Matrix) Import(w, callers []float64) {
	m := a.columns
	if m == nil {
		copy(w, callers)
		return
	}
	for j, to := range m.number {
		if to != dropped {
			w[to] = callers[j]
		}
	}
	m.folds.MulVec(w[m.shared:], callers)
}

// Export returns w as weights of the caller's columns.
func (a *Matrix) Export(w []float64) []float64 {
	m := a.columns
	if m == nil {
		return append(scratch.Large[float64](len(w))[:0], w...)
	}
	callers := scratch.Large[float64](len(m.number))
	for j, from := range m.number {
		keep := ^(from >> 31) // all ones unless dropped
		callers[j] = math.Float64frombits(math.Float64bits(w[from&keep]) & uint64(int64(keep)))
	}
	m.folds.MulTransVecAdd(callers, w[m.shared:])
	return callers
}
