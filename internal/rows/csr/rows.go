// Package csr holds compressed sparse rows in float64, and the kernels on them: products and steps.
package csr

import (
	"math"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// Assembly cannot be preempted, so one call gets at most this much: about
// 100 µs if every access misses the cache.
const (
	callEntries = 8 << 10
	callRows    = 256
)

// Rows is a CSR matrix. A nil Val means that every value is 1.
type Rows struct {
	Ptr []int64
	Idx []int32
	Val []float64
}

// Len returns the number of rows.
func (a Rows) Len() int { return max(len(a.Ptr)-1, 0) }

// Row returns the entries of row i. val is nil if each is 1.
func (a Rows) Row(i int) (idx []int32, val []float64) { return a.Span(a.Ptr[i], a.Ptr[i+1]) }

// All returns the entries of all rows, of which there must be at least one.
func (a Rows) All() (idx []int32, val []float64) { return a.Span(a.Ptr[0], a.Ptr[a.Len()]) }

// Slice returns rows lo to hi−1, without copying.
func (a Rows) Slice(lo, hi int) Rows {
	a.Ptr = a.Ptr[lo : hi+1 : len(a.Ptr)]
	return a
}

// MulVec sets dst = A·x.
func (a Rows) MulVec(dst, x []float64) { a.apply(product{}, dst, x) }

// MulTransVecAdd adds Aᵀ·r to x.
func (a Rows) MulTransVecAdd(x, r []float64) { a.apply(product{transposed: true}, r, x) }

// SquaresMulVec is MulVec with every value squared.
func (a Rows) SquaresMulVec(dst, x []float64) { a.apply(product{squares: true}, dst, x) }

// SquaresMulTransVecAdd is MulTransVecAdd with every value squared.
func (a Rows) SquaresMulTransVecAdd(x, r []float64) {
	a.apply(product{transposed: true, squares: true}, r, x)
}

// shortRow is the length below which a Go loop ends sooner than a call into assembly.
const shortRow = 48

// DotRow returns row i times x.
func (a Rows) DotRow(i int, x []float64) float64 {
	if idx, val := a.Row(i); len(idx) < shortRow {
		return dotRow(idx, val, x, false)
	}
	var dot [1]float64
	a.Slice(i, i+1).MulVec(dot[:], x)
	return dot[0]
}

// AddRow adds row i times a factor to x.
func (a Rows) AddRow(i int, factor float64, x []float64) {
	if idx, val := a.Row(i); len(idx) < shortRow {
		addRow(factor, idx, val, x, false)
		return
	}
	a.Slice(i, i+1).MulTransVecAdd(x, []float64{factor})
}

// Squares sets dst[i] to the squared length of row i.
func (a Rows) Squares(dst []float64) {
	slice.SameLength(len(dst), a.Len())
	ptr := a.Ptr[:len(dst)+1]
	if a.Val == nil {
		for i := range dst {
			dst[i] = float64(ptr[i+1] - ptr[i])
		}
		return
	}
	for i := range dst {
		dst[i] = squaredNorm(a.Val[ptr[i]:ptr[i+1]])
	}
}

// squaredNorm has four sums, whose additions overlap.
func squaredNorm(x []float64) float64 {
	var a, b, c, d float64
	for ; len(x) >= 4; x = x[4:] {
		a, b, c, d = a+x[0]*x[0], b+x[1]*x[1], c+x[2]*x[2], d+x[3]*x[3]
	}
	for _, v := range x {
		a += v * v
	}
	return a + b + c + d
}

// Check panics unless a has the given number of rows and a value for each index.
func (a Rows) Check(rows int) {
	slice.SameLength(rows, a.Len())
	if a.Val != nil {
		slice.SameLength(len(a.Idx), len(a.Val))
	}
}

// CheckColumns panics unless int32 can index so many columns.
func CheckColumns(cols int) {
	if cols < 0 || int64(cols) > math.MaxInt32 {
		panic("kernels: the number of columns is out of range")
	}
}

// apply cuts a product into calls. perRow has one element a row.
func (a Rows) apply(p product, perRow, x []float64) {
	a.Check(len(perRow))
	for len(perRow) > 0 {
		n := a.block()
		if a.Ptr[n]-a.Ptr[0] > callEntries {
			p.longRow(a, perRow[:1], x)
		} else {
			p.run(a.Slice(0, n), perRow[:n], x)
		}
		a.Ptr, perRow = a.Ptr[n:], perRow[n:]
	}
}

// block returns how many leading rows fit in one call, and at least one.
func (a Rows) block() int {
	n := min(a.Len(), callRows)
	for n > 1 && a.Ptr[n]-a.Ptr[0] > callEntries {
		n /= 2
	}
	return n
}

// product names one of the four products of a matrix and a vector.
type product struct{ transposed, squares bool }

// longRow runs the first row of a in pieces.
func (p product) longRow(a Rows, perRow, x []float64) {
	idx, val := a.Span(a.Ptr[0], a.Ptr[1])
	var sum float64
	for k := 0; k < len(idx); k += callEntries {
		piece := [2]int64{int64(k), int64(min(k+callEntries, len(idx)))}
		p.run(Rows{piece[:], idx, val}, perRow, x)
		sum += perRow[0]
	}
	if !p.transposed {
		perRow[0] = sum
	}
}

// run makes one call. Its stack check is where the scheduler can preempt.
func (p product) run(a Rows, perRow, x []float64) {
	// Cutting Idx at the last pointer bounds the work, whatever lies between.
	idx := a.Idx[:a.Ptr[len(perRow)]:len(a.Idx)]
	a.Idx = idx
	used := idx[a.Ptr[0]:]
	if !backend.SIMD() {
		p.runGo(a, perRow, x)
		return
	}
	a.noteReads(a.Ptr[0], a.Ptr[len(perRow)])
	backend.Reads(a.Ptr)
	if p.transposed {
		backend.Reads(perRow)
		backend.WritesAt(x, used)
	} else {
		backend.ReadsAt(x, used)
		backend.Writes(perRow)
	}
	if done := p.runSIMD(a, perRow, x); done < len(perRow) {
		slice.PanicOnIndex(idx[a.Ptr[done]:a.Ptr[done+1]:len(idx)], x)
	}
}

// noteReads tells the race detector that assembly reads the entries from lo to hi−1.
func (a Rows) noteReads(lo, hi int64) {
	if backend.Race {
		idx, val := a.Span(lo, hi)
		backend.Reads(idx)
		backend.Reads(val)
	}
}

func (p product) runSIMD(a Rows, perRow, x []float64) (done int) {
	switch ones := a.Val == nil; {
	case p.transposed && ones:
		return mulTransVecOnesF64(x, a.Ptr, a.Idx, nil, perRow)
	case p.transposed && p.squares:
		return mulTransVecSquaresF64(x, a.Ptr, a.Idx, a.Val, perRow)
	case p.transposed:
		return mulTransVecF64(x, a.Ptr, a.Idx, a.Val, perRow)
	case ones:
		return mulVecOnesF64(perRow, a.Ptr, a.Idx, nil, x)
	case p.squares:
		return mulVecSquaresF64(perRow, a.Ptr, a.Idx, a.Val, x)
	default:
		return mulVecF64(perRow, a.Ptr, a.Idx, a.Val, x)
	}
}
