package vector

import (
	"math"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// callRows is the most rows that one call of a slope kernel takes.
const callRows = 256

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
		if backend.UseAVX512() {
			return weightedSlopesAVX512F64(slope, margin, y, weight)
		}
		return weightedSlopesF64(slope, margin, y, weight)
	}
	var linear, product float64
	if backend.UseAVX512() {
		linear, product = slopesAVX512F64(slope, margin, y)
	} else {
		linear, product = slopesF64(slope, margin, y)
	}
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
