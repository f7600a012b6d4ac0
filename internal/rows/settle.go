package rows

import "math"

const (
	// After a step this short, Newton's method is off by a few percent of it, which the next sweep mends.
	shortStep = 0.2
	// maxSteps is reached only by numbers that are not finite.
	maxSteps = 60
)

// Settle solves t = rest + reach·σ(−t), from the given start. It also returns the
// derivative of the difference of the two sides.
func Settle(start, rest, reach float64) (t, stiffness float64) {
	lo, hi := rest, rest+reach
	t = start
	for n := range maxSteps {
		p := 1 / (1 + math.Exp(t))
		stiffness = 1 + reach*p*(1-p)
		step := (rest + reach*p - t) / stiffness
		if math.Abs(step) <= shortStep {
			return t + step, stiffness
		}
		if n == 0 { // far tighter for a long row, and not worth its logarithm sooner
			hi = min(hi, max(rest, 0)+math.Log1p(reach))
		}
		if step > 0 {
			lo = max(lo, t)
		} else {
			hi = min(hi, t)
		}
		t += step
		if !(lo < t && t < hi) {
			t = (lo + hi) / 2
		}
	}
	return t, stiffness
}

// Alone returns roughly the t that solves t = reach·σ(−t): the margin of a row that overlaps no other.
func Alone(reach float64) float64 {
	const shortfall = 0.1 // t is about this much below log(1 + reach/2), from reach = 10 to 10⁶
	return (1 - shortfall) * math.Log(1+reach/2)
}
