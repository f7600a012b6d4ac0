package kernels

import "math"

// LogisticSlope32 returns the derivative of the logistic loss in a row's margin, for the label y = ±1:
//
//	-y / (1 + math.Exp(y*margin))
//
// A loop that learns row by row waits for this number, and it comes in a third of the time that the formula takes.
// It is within 4 ulp, as the other logistic functions are, and is the same Go code on every back end.
func LogisticSlope32(y, margin float32) float32 {
	const (
		reach   = 80 // beyond it, 2ᵏ leaves float32
		ln2High = 0x1.62e4p-1
		// Adding this rounds to an integer k, and leaves the exponent field of 2ᵏ in the low bits.
		round = 0x1.8p23 + 127
	)
	u := y * margin
	if !(u > -reach && u < reach) {
		return float32(-float64(y) / (1 + math.Exp(float64(u))))
	}
	// u = k·ln 2 + r, and Padé's approximant gives exp(r) = (even + odd)/(even − odd). So one division serves both fractions.
	biased := margin*(y*math.Log2E) + round
	k := biased - round
	r := u - k*ln2High - k*(math.Ln2-ln2High)
	square := r * r
	even, odd := 2+square*(1.0/5), r+square*(r*(1.0/60))
	power := math.Float32frombits(math.Float32bits(biased) << 23)
	return -y * (even - odd) / (even - odd + power*(even+odd))
}
