package dual

import "math"

const (
	// After a step this short, Newton's method is off by a few percent of it, which the next sweep mends.
	shortStep = 0.2
	// maxSteps is reached only by numbers that are not finite.
	maxSteps = 60
)

// settle solves t = rest + reach·σ(−t), from the given start. It also returns the
// derivative of the difference of the two sides.
func settle(start, rest, reach float64) (t, stiffness float64) {
	lo, hi := rest, rest+reach
	t = start
	for n := range maxSteps {
		p := 1 / (1 + quickExp(t))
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

// quickExp returns eˣ to about 1e-8, which is all that rounded rows need. Every step waits
// for it, and it takes a third of the time of math.Exp. It saturates far from zero.
func quickExp(x float64) float64 {
	const (
		largest = 600
		// Adding this rounds to an integer k, and leaves k + 1023 in the low bits.
		shift = 0x1.8p52 + 1023
	)
	if math.Abs(x) > largest {
		x = math.Copysign(largest, x)
	}
	biased := float64(x*math.Log2E) + shift
	r := x - (biased-shift)*math.Ln2
	r2 := r * r
	low := 1 + r + r2*(1.0/2+r*(1.0/6))
	high := 1.0/24 + r*(1.0/120) + r2*(1.0/720+r*(1.0/5040))
	return (low + r2*r2*high) * math.Float64frombits(math.Float64bits(biased)<<52)
}

// alone returns roughly the t that solves t = reach·σ(−t): the margin of a row that overlaps no other.
func alone(reach float64) float64 {
	// The bits of a float64 are its base-2 logarithm, to within 0.09.
	log := float64(int64(math.Float64bits(1+reach/2)-math.Float64bits(1))) * (math.Ln2 / (1 << 52))
	const shortfall = 0.1 // t is about this much below log(1 + reach/2), from reach = 10 to 10⁶
	return (1 - shortfall) * log
}
