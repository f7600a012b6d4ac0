package rows

import "math"

const (
	// After a step this short, Newton's method is off by a few percent of it, which the next sweep mends.
	shortStep = 0.2
	// maxSteps is reached only by numbers that are not finite.
	maxSteps = 60
)

// settle solves t = rest + reach·σ(−t), from the given start.
func settle(start, rest, reach float64) (t float64) {
	lo, hi := rest, rest+reach
	t = start
	for n := range maxSteps {
		p := 1 / (1 + math.Exp(t))
		step := (rest + reach*p - t) / (1 + reach*p*(1-p))
		if math.Abs(step) <= shortStep {
			return t + step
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
	return t
}

// firstMargin guesses the signed margin that a row's first turn leaves it with. The root
// of t = reach·σ(−t) is somewhat under log(1 + reach), and the other rows add a little.
func firstMargin(reach float32) float32 {
	const shortfall = 0.1
	// The bits of a number are its binary logarithm, to within 0.09.
	const one, perDoubling = 127 << 23, 1 << 23
	return (1 - shortfall) * math.Ln2 / perDoubling * float32(int32(math.Float32bits(1+reach))-one)
}
