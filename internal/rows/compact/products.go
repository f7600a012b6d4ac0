package compact

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// Product names one of the four products of a matrix and a vector.
type Product struct{ Transposed, Squares bool }

// Apply runs a product on the rows from first on, one for each element of perRow.
// It sets perRow = A·x, or if transposed adds Aᵀ·perRow to x.
func (a *Matrix) Apply(p Product, perRow, x []float32, first int) {
	slice.SameLength(len(x), a.Cols)
	end := first + len(perRow)
	if a.Cols == 0 { // even the spare entries have no column to point to
		if !p.Transposed {
			slice.Clear(perRow)
		}
		return
	}
	for lo := first; lo < end; {
		n := a.block(lo, end)
		a.call(p, perRow[lo-first:][:n], x, lo)
		lo += n
	}
}

// block returns how many rows from lo on, and before hi, fit in one call. That is at least one.
func (a *Matrix) block(lo, hi int) int {
	n := min(hi-lo, callRows)
	for n > 1 && a.ptr[lo+n]-a.ptr[lo] > callEntries {
		n /= 2
	}
	return n
}

// call makes one call. Its stack check is where the scheduler can preempt.
func (a *Matrix) call(p Product, perRow, x []float32, first int) {
	ptr := a.ptr[first:][:len(perRow)+1]
	if !backend.SIMD() || ptr[len(perRow)]-ptr[0] > mostEntries {
		a.applyGo(p, perRow, x, first)
		return
	}
	if p.Transposed {
		backend.Reads(perRow)
		backend.Writes(x)
	} else {
		backend.Reads(x)
		backend.Writes(perRow)
	}
	a.fetch(x, [][3]int64{{ptr[0], ptr[len(perRow)]}})
	p.Squares = p.Squares && a.layout != shortOnes && a.layout != longOnes
	scale := slice.Part(a.scale, first, first+len(perRow))
	switch idx, val, kind := a.pointers(); p {
	case Product{}:
		mulVecF32(perRow, ptr, scale, x, idx, val, kind)
	case Product{Squares: true}:
		mulVecSquaresF32(perRow, ptr, scale, x, idx, val, kind)
	case Product{Transposed: true}:
		mulTransVecF32(x, ptr, scale, perRow, idx, val, kind)
	default:
		mulTransVecSquaresF32(x, ptr, scale, perRow, idx, val, kind)
	}
}
