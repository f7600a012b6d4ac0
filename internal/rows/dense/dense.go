// Package dense holds matrices without indices, and the kernels on them: products, Gram tiles,
// and sparse rows against a table.
package dense

import (
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// Matrix is a matrix of finite numbers whose row i starts at Val[i·Stride].
type Matrix struct {
	Val                []float64
	Rows, Cols, Stride int
}

// Row returns row i.
func (a Matrix) Row(i int) []float64 { return a.Val[i*a.Stride:][:a.Cols] }

// Block returns the rows from top to bottom−1 and the columns from left to right−1, without copying.
func (a Matrix) Block(top, bottom, left, right int) Matrix {
	return Matrix{a.Val[top*a.Stride+left:], bottom - top, right - left, a.Stride}
}

// four returns the rows from i on, from column lo on. The last row stands in for any beyond it.
func (a Matrix) four(i, lo int) (v four) {
	for k := range v {
		v[k] = a.Row(min(i+k, a.Rows-1))[lo:]
	}
	return v
}

// MulVecAdd adds A·x to dst.
func (a Matrix) MulVecAdd(dst, x []float64) {
	slice.SameLength(len(dst), a.Rows)
	slice.SameLength(len(x), a.Cols)
	for lo := 0; lo < len(x); lo += callElements {
		piece := x[lo:min(lo+callElements, len(x))]
		for i := 0; i < len(dst); i += 4 {
			rows := a.four(i, lo)
			sums := rows.dots(piece)
			for k, sum := range sums[:min(4, len(dst)-i)] {
				dst[i+k] += sum
			}
		}
	}
}

// MulTransVecAdd adds Aᵀ·r to x.
func (a Matrix) MulTransVecAdd(x, r []float64) {
	slice.SameLength(len(r), a.Rows)
	slice.SameLength(len(x), a.Cols)
	for lo := 0; lo < len(x); lo += callElements {
		piece := x[lo:min(lo+callElements, len(x))]
		for i := 0; i < len(r); i += 4 {
			var factors [4]float64
			copy(factors[:], r[i:])
			rows := a.four(i, lo)
			rows.addTo(piece, &factors)
		}
	}
}

// SquaresMulVecAdd is MulVecAdd with every entry squared.
func (a Matrix) SquaresMulVecAdd(dst, x []float64) {
	var room [squaredElements]float64
	for lo := 0; lo < a.Cols; lo += len(room) {
		hi := min(lo+len(room), a.Cols)
		for i := range a.Rows {
			vector.Multiply(room[:hi-lo], a.Row(i)[lo:hi], a.Row(i)[lo:hi])
			dst[i] += vector.Dot(room[:hi-lo], x[lo:hi])
		}
	}
}

// SquaresMulTransVecAdd is MulTransVecAdd with every entry squared.
func (a Matrix) SquaresMulTransVecAdd(x, r []float64) {
	var room [squaredElements]float64
	for lo := 0; lo < a.Cols; lo += len(room) {
		hi := min(lo+len(room), a.Cols)
		for i := range a.Rows {
			vector.Multiply(room[:hi-lo], a.Row(i)[lo:hi], a.Row(i)[lo:hi])
			vector.Axpy(r[i], room[:hi-lo], x[lo:hi])
		}
	}
}

// squaredElements of a row are squared at a time, and stay in the L1 cache.
const squaredElements = 1 << 10

// OddLines rounds n up to an odd number of cache lines. With an even stride,
// the entries of a column would evict each other.
func OddLines(n int) int {
	const line = 8
	return ((n+line-1)/line | 1) * line
}
