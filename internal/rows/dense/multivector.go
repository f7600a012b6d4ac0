package dense

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// A multivector has several numbers for each column of the data: in a softmax, one for each class.

const (
	// callWidth is how much of a dense row a kernel holds in registers.
	callWidth = 8 * vector.Lanes
	// callEntries keeps a call short even if each non-zero misses the cache.
	callEntries = 1 << 10
)

// RowTimes sets dst to a sparse row times a. The columns of a are a multiple of
// Lanes. A nil val means that every value is 1.
func (a Matrix) RowTimes(dst []float64, idx []int32, val []float64) {
	a.checkMultivector(dst, idx, val)
	for lo := 0; lo < a.Cols; lo += callWidth {
		row := dst[lo:min(lo+callWidth, a.Cols)]
		first := min(len(idx), callEntries)
		a.multivectorPiece(false, row, lo, idx[:first], slice.Part(val, 0, first))
		for k := first; k < len(idx); k += callEntries {
			var more [callWidth]float64
			end := min(k+callEntries, len(idx))
			a.multivectorPiece(false, more[:len(row)], lo, idx[k:end], slice.Part(val, k, end))
			for c := range row {
				row[c] += more[c]
			}
		}
	}
}

// AddRowOuter adds r, times each value of a sparse row, to that column's row of a.
// It is the transpose of RowTimes.
func (a Matrix) AddRowOuter(r []float64, idx []int32, val []float64) {
	a.checkMultivector(r, idx, val)
	for lo := 0; lo < a.Cols; lo += callWidth {
		for k := 0; k < len(idx); k += callEntries {
			end := min(k+callEntries, len(idx))
			a.multivectorPiece(true, r[lo:min(lo+callWidth, a.Cols)], lo, idx[k:end], slice.Part(val, k, end))
		}
	}
}

func (a *Matrix) checkMultivector(row []float64, idx []int32, val []float64) {
	slice.SameLength(len(row), a.Cols)
	slice.SameLength(a.Cols%vector.Lanes, 0)
	if val != nil {
		slice.SameLength(len(idx), len(val))
	}
	if a.Rows > 0 {
		_ = a.Val[(a.Rows-1)*a.Stride+a.Cols-1]
	}
}

// multivectorPiece makes one call, for the columns of a from lo on.
func (a *Matrix) multivectorPiece(add bool, row []float64, lo int, idx []int32, val []float64) {
	if !backend.SIMD() || a.Rows == 0 {
		a.multivectorGo(add, row, lo, idx, val)
		return
	}
	backend.Reads(idx)
	backend.Reads(val)
	if add {
		backend.Reads(row)
	} else {
		backend.Writes(row)
	}
	var done int
	switch x := a.Val[lo:]; {
	case add && val == nil:
		done = multivectorAxpyOnesF64(row, idx, nil, x, a.Stride, a.Rows)
	case add:
		done = multivectorAxpyF64(row, idx, val, x, a.Stride, a.Rows)
	case val == nil:
		done = multivectorDotOnesF64(row, idx, nil, x, a.Stride, a.Rows)
	default:
		done = multivectorDotF64(row, idx, val, x, a.Stride, a.Rows)
	}
	if done < len(idx) {
		a.panicOnRow(idx)
	}
}

func (a *Matrix) panicOnRow(idx []int32) { slice.PanicOnIndex(idx, make([]struct{}, a.Rows)) }

func (a *Matrix) multivectorGo(add bool, row []float64, lo int, idx []int32, val []float64) {
	if !add {
		clear(row)
	}
	for k, j := range idx {
		if j < 0 || int(j) >= a.Rows {
			a.panicOnRow(idx)
		}
		from, to, value := a.Val[int(j)*a.Stride+lo:][:len(row)], row, slice.OrOne(val, k)
		if add {
			from, to = to, from
		}
		for c, v := range from {
			to[c] += value * v
		}
	}
}

// Table views x as a multivector, with width numbers for each column, or for each row.
func Table(x []float64, width int) Matrix { return Matrix{x, len(x) / width, width, width} }

// RowsTimes is RowTimes for each of the rows. Their results lie side by side at the start of dst.
func (a Matrix) RowsTimes(dst []float64, rows csr.Rows) {
	for i := range rows.Len() {
		idx, val := rows.Row(i)
		a.RowTimes(dst[i*a.Cols:][:a.Cols], idx, val)
	}
}

// AddRowsOuter is the transpose of RowsTimes.
func (a Matrix) AddRowsOuter(r []float64, rows csr.Rows) {
	for i := range rows.Len() {
		idx, val := rows.Row(i)
		a.AddRowOuter(r[i*a.Cols:][:a.Cols], idx, val)
	}
}
