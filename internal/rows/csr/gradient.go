package csr

import (
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// Examples are labelled rows. A nil Weight means 1 for every row.
type Examples struct {
	Rows

	Y, Weight []float64
}

// Slice returns examples lo to hi−1, without copying.
func (ex Examples) Slice(lo, hi int) Examples {
	return Examples{ex.Rows.Slice(lo, hi), ex.Y[lo:hi], slice.Part(ex.Weight, lo, hi)}
}

// Check panics unless the parts of ex agree in length.
func (ex Examples) Check() {
	ex.Rows.Check(len(ex.Y))
	if ex.Weight != nil {
		slice.SameLength(len(ex.Y), len(ex.Weight))
	}
}

// Gradient adds the gradient of the summed loss at w to grad, and returns that
// loss. It keeps each row's margin and slope, unless those slices are nil.
func (ex Examples) Gradient(grad, w, margin, slope []float64) (loss float64) {
	// If w and grad fit in the cache together, small blocks of rows are still
	// there for their second reading. If not, large blocks let them take turns.
	const cachedColumns = 48 << 10
	if len(w) > cachedColumns && len(ex.Y) > callRows {
		return ex.wideGradient(grad, w, margin, slope)
	}
	var scratch [callRows]float64
	for lo := 0; lo < len(ex.Y); {
		hi := lo + ex.Rows.Slice(lo, len(ex.Y)).block()
		loss += ex.Slice(lo, hi).addGradient(grad, w, slice.Part(margin, lo, hi), slice.Part(slope, lo, hi), scratch[:])
		lo = hi
	}
	return loss
}

// wideGradient is apart so that only it pays for the large stack frame.
func (ex Examples) wideGradient(grad, w, margin, slope []float64) (loss float64) {
	var scratch [16 * callRows]float64
	for lo := 0; lo < len(ex.Y); lo += len(scratch) {
		hi := min(lo+len(scratch), len(ex.Y))
		loss += ex.Slice(lo, hi).addGradient(grad, w, slice.Part(margin, lo, hi), slice.Part(slope, lo, hi), scratch[:])
	}
	return loss
}

func (ex Examples) addGradient(grad, w, margin, slope, scratch []float64) (loss float64) {
	if margin == nil {
		margin, slope = scratch[:len(ex.Y)], scratch[:len(ex.Y)]
	}
	ex.MulVec(margin, w)
	loss = vector.Slopes(slope, margin, ex.Y, ex.Weight)
	ex.MulTransVecAdd(grad, slope)
	return loss
}
