package fused

import (
	"math"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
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
	loss = Slopes(slope, margin, ex.Y, ex.Weight)
	ex.MulTransVecAdd(grad, slope)
	return loss
}

// Slopes sets slope[i] to the derivative of row i's weighted loss in its
// margin, and returns the summed loss. weight may be nil.
func Slopes(slope, margin, y, weight []float64) (loss float64) {
	slice.SameLength(len(slope), len(margin))
	slice.SameLength(len(slope), len(y))
	if weight != nil {
		slice.SameLength(len(slope), len(weight))
	}
	if len(y) <= callRows {
		return slopesBlock(slope, margin, y, weight)
	}
	// Halving sums pairwise, which keeps the loss exact enough to compare.
	h := (len(y)/callRows + 1) / 2 * callRows
	return Slopes(slope[:h], margin[:h], y[:h], slice.Part(weight, 0, h)) +
		Slopes(slope[h:], margin[h:], y[h:], slice.Part(weight, h, len(y)))
}

// slopesBlock takes at most callRows rows: the kernel multiplies one factor of
// up to 2 for each, and the product must not overflow.
func slopesBlock(slope, margin, y, weight []float64) float64 {
	if !backend.SIMD() {
		return slopesGo(slope, margin, y, weight)
	}
	backend.Reads(margin)
	backend.Reads(y)
	backend.Writes(slope)
	if weight != nil {
		backend.Reads(weight)
		return weightedSlopesF64(slope, margin, y, weight)
	}
	linear, product := slopesF64(slope, margin, y)
	return linear + math.Log1p(product)
}

func slopesGo(slope, margin, y, weight []float64) float64 {
	var linear, product float64
	for i := range slope {
		u := -y[i] * margin[i]
		e := math.Exp(-math.Abs(u))
		s := -y[i] * sigmoidFrom(u, e)
		if weight != nil {
			s *= weight[i]
			linear += weight[i] * (max(u, 0) + math.Log1p(e))
		} else {
			linear += max(u, 0)
			product += e + product*e
		}
		slope[i] = s
	}
	return linear + math.Log1p(product)
}

// sigmoidFrom returns σ(x), given e = exp(−|x|).
func sigmoidFrom(x, e float64) float64 {
	// Indexing by the sign avoids a branch that cannot be predicted.
	return [2]float64{1, e}[math.Float64bits(x)>>63] / (1 + e)
}
