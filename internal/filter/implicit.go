package filter

import "math"

// The kernels' step takes the loss's slope at the margin before the step, so it overshoots for a row that stands for many.
// Such a row takes the implicit step, to the mode of the posterior. In each lane, with u = mean + move, that step solves
//
//	move = variance·(hits·σ(−u) − misses·σ(u))
//
//	mean       y·k·m: the damped, signed margin before the step
//	variance   k²·S: the variance of that margin
//	hits       how many times the row has had the label y
//	misses     how many times it has had the other label
//	move       what the step adds to mean
//	precision  (hits + misses)·σ(u)·σ(−u): what the step adds to 1/variance

const (
	// longestStep bounds what one row adds to its margin. No chance that is served needs more.
	longestStep = 100
	// One row divides its margin's variance by at most mostGain, since rounding could make a smaller variance negative.
	mostGain = 1e5
	// Newton's method ends at a step this short. Bisection gets there in 22 rounds.
	stepTolerance = 1e-4
	mostRounds    = 64
)

// LearnHeavy is Learn for one row of any weight and rate. A Rate above 1 counts as that many whole Bayesian updates of the trust.
func (t *Table) LearnHeavy(b *Bank, e *Entries, start int, row *[1]Row) {
	t.Predict(b, e, start, row[:])
	r := &row[0]
	times := max(r.Rate, 1)
	r.Rate = min(r.Rate, MostTrustRate)
	weighTrust(b, r, float64(times), 0)
	t.stepImplicitly(b, e.span(start, int(r.End)), r.Sign, &b.Damping, float64(r.Weight), 0)
}

// LearnCounts is LearnHeavy for a row whose entries start at 0, and which has had its label hits times and the other misses times.
func (t *Table) LearnCounts(b *Bank, e *Entries, row *[1]Row, hits, misses float64) {
	t.Predict(b, e, 0, row[:])
	weighTrust(b, &row[0], hits, misses)
	ones := Lanes{1, 1, 1, 1, 1, 1, 1, 1}
	// Counts leave the margin little variance, so the plain prediction must fit them: k = 1.
	t.stepImplicitly(b, e.span(0, int(row[0].End)), row[0].Sign, &ones, hits, misses)
}

// weighTrust moves the trust by the likelihood Hit^hits·Miss^misses that each prediction gave the last row.
func weighTrust(b *Bank, r *Row, hits, misses float64) {
	logLikelihood := func(hit, miss float32) float64 { return hits*math.Log(float64(hit)) + misses*math.Log(float64(miss)) }
	var logModerated, logPlain [Settings]float64
	best := math.Inf(-1)
	for l := range Settings {
		logModerated[l], logPlain[l] = logLikelihood(b.Hit[l], b.Miss[l]), logLikelihood(b.PlainHit[l], b.PlainMiss[l])
		best = max(best, logModerated[l], logPlain[l])
	}
	var moderated, plain Lanes
	var mixed float32
	for l := range Settings {
		moderated[l] = float32(math.Exp(max(logModerated[l]-best, leastExponent)))
		plain[l] = float32(math.Exp(max(logPlain[l]-best, leastExponent)))
		mixed += b.Moderated[l]*moderated[l] + b.Plain[l]*plain[l]
	}
	moveTrust(b, r, &moderated, &plain, mixed)
}

// stepImplicitly takes the implicit step on the last row that was predicted, with k = damping.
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

// mode solves the implicit step's equation by Newton's method, safeguarded by bisection.
func mode(mean, variance, hits, misses float64) (move, precision float64) {
	low, high := max(-variance*misses, -longestStep), min(variance*hits, longestStep)
	for range mostRounds {
		odds := math.Exp(min(max(mean+move, -longestStep), longestStep))
		hit, miss := odds/(1+odds), 1/(1+odds)
		precision = (hits + misses) * hit * miss
		correction := (variance*(hits*miss-misses*hit) - move) / (1 + variance*precision)
		if correction > 0 {
			low = move
		} else {
			high = move
		}
		switch {
		case math.Abs(correction) < stepTolerance:
			return move + correction, precision
		case high-low < stepTolerance:
			return move, precision
		case move+correction > low && move+correction < high:
			move += correction
		default:
			move = (low + high) / 2
		}
	}
	return move, precision
}
