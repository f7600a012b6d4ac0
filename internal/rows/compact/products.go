package compact

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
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

// Gradient adds the gradient of the summed logistic loss at w to grad, and returns that loss.
// It keeps each row's slope, unless slope is nil. weight may be nil too.
func (a *Matrix) Gradient(grad, w, y, weight, slope []float32) (loss float64) {
	// A block of rows is still in the cache for its second reading.
	var narrow [callRows]float32
	var margins, labels, weights [callRows]float64
	for lo := 0; lo < len(y); lo += callRows {
		hi := min(lo+callRows, len(y))
		block, wide, rowWeights := narrow[:hi-lo], margins[:hi-lo], []float64(nil)
		a.Apply(Product{}, block, w, lo)
		Widen(wide, block, 1)
		Widen(labels[:hi-lo], y[lo:hi], 1)
		if weight != nil {
			rowWeights = weights[:hi-lo]
			Widen(rowWeights, weight[lo:hi], 1)
		}
		loss += vector.Slopes(wide, wide, labels[:hi-lo], rowWeights)
		Narrow(block, wide, 1)
		copy(slice.Part(slope, lo, hi), block)
		a.Apply(Product{Transposed: true}, block, grad, lo)
	}
	return loss
}
