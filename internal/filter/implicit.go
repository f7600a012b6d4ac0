package filter

import "math"

// The kernel's step is too rough for a row that stands for many. Such a row takes the implicit step, to the posterior's mode.

const (
	// longestStep bounds what one row adds to its margin. No chance that is served needs more.
	longestStep = 100
	// One row divides its margin's variance by at most mostGain, since rounding could make less of it negative.
	mostGain = 1e5
	// Newton's method ends at a step this short. Bisection gets there in 22 rounds.
	stepTolerance = 1e-4
	mostRounds    = 64
)

// LearnHeavy is Learn for one row of any weight and rate. A rate above 1 is so many whole steps of the trust.
func (t *Table) LearnHeavy(b *Bank, e *Entries, start int, row *[1]Row) {
	t.Predict(b, e, start, row[:])
	r := &row[0]
	times := max(r.Rate, 1)
	r.Rate = min(r.Rate, MostTrustRate)
	weighTrust(b, r, float64(times), 0)
	t.stepImplicitly(b, e.span(start, int(r.End)), r.Sign, &b.Damping, float64(r.Weight), 0)
}

// LearnCounts is LearnHeavy for a first row that has had its label so many times, and the other label too.
func (t *Table) LearnCounts(b *Bank, e *Entries, row *[1]Row, hits, misses float64) {
	t.Predict(b, e, 0, row[:])
	weighTrust(b, &row[0], hits, misses)
	ones := Lanes{1, 1, 1, 1, 1, 1, 1, 1}
	// Counts leave little doubt of the margin, so it is the plain prediction that must fit them.
	t.stepImplicitly(b, e.span(0, int(row[0].End)), row[0].Sign, &ones, hits, misses)
}

// weighTrust moves the trust by the likelihoods of counts of the last row.
func weighTrust(b *Bank, r *Row, hits, misses float64) {
	logLikelihood := func(hit, miss float32) float64 { return hits*math.Log(float64(hit)) + misses*math.Log(float64(miss)) }
	var logWary, logPlain [Settings]float64
	best := math.Inf(-1)
	for l := range Settings {
		logWary[l], logPlain[l] = logLikelihood(b.Hit[l], b.Miss[l]), logLikelihood(b.PlainHit[l], b.PlainMiss[l])
		best = max(best, logWary[l], logPlain[l])
	}
	var wary, plain Lanes
	var mixed float32
	for l := range Settings {
		wary[l] = float32(math.Exp(max(logWary[l]-best, leastExponent)))
		plain[l] = float32(math.Exp(max(logPlain[l]-best, leastExponent)))
		mixed += b.Wary[l]*wary[l] + b.Plain[l]*plain[l]
	}
	moveTrust(b, r, &wary, &plain, mixed)
}

// stepImplicitly learns from the last row, whose margins count times damping.
func (t *Table) stepImplicitly(b *Bank, own span, sign float32, damping *Lanes, hits, misses float64) {
	var step, shrink Lanes
	for l := range Settings {
		k := float64(damping[l])
		mean, variance := k*float64(sign*b.Margin.Mean[l]), k*k*float64(b.Margin.Variance[l])
		if variance == 0 {
			continue
		}
		move, precision := mode(mean, variance, hits, misses)
		precision = min(precision, mostGain/variance)
		step[l] = sign * float32(k*move/variance)
		shrink[l] = b.Keep[l] * float32(k*k*precision/(1+precision*variance))
	}
	t.update(b, own, &step, &shrink)
}

// mode returns how far the counts move a normal margin, and the curvature of their loss where it ends.
func mode(mean, variance, hits, misses float64) (move, precision float64) {
	low, high := max(-variance*misses, -longestStep), min(variance*hits, longestStep)
	for range mostRounds {
		odds := math.Exp(min(max(mean+move, -longestStep), longestStep))
		hit, miss := odds/(1+odds), 1/(1+odds)
		precision = (hits + misses) * hit * miss
		rest := (variance*(hits*miss-misses*hit) - move) / (1 + variance*precision)
		if rest > 0 {
			low = move
		} else {
			high = move
		}
		switch {
		case math.Abs(rest) < stepTolerance:
			return move + rest, precision
		case high-low < stepTolerance:
			return move, precision
		case move+rest > low && move+rest < high:
			move += rest
		default:
			move = (low + high) / 2
		}
	}
	return move, precision
}
