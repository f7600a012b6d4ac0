package solver

import (
	"cmp"
	"context"
	"math"
	"slices"
)

// scaling is a diagonal preconditioner, for unscaled and for rare columns.
type scaling struct {
	metric          []float64 // a factor on each column's step; nil for 1
	largest         float64   // the largest of them
	interceptMetric float64
	square          []float64 // each row's squared length under the metric
	due             int       // the next epoch at which it may be refreshed

	ownMetric, ownSquare []float64
}

// firstMetric is the first epoch with curvatures worth a pass over the matrix.
const firstMetric = 2

// wantsMetric reports whether to compute a metric now. One is of use only if an
// epoch barely moves the flattest direction. Otherwise it does harm, since it
// leads the weights out of the span of the rows, where only the penalty acts.
func (f *fit) wantsMetric(eta, rows float64) bool {
	const slow = 0.035
	t := f.tuned
	return t.epoch >= t.due && t.total > 0 && f.stepsLeft() > f.rows()+rows && (t.metric != nil || eta*rows/batch*f.mu() < slow)
}

// outlierLimit returns the score beyond which a row must not shape the metric.
// A huge row is one stiff direction, which the search can handle a few of. In
// the metric it would slow all of its columns.
func outlierLimit(scores []float64) float64 {
	var top [maxRemembered]float64 // rising
	for _, score := range scores {
		if score > top[0] {
			top[0] = score
			slices.Sort(top[:])
		}
	}
	return cmp.Or(4*top[0], math.Inf(1))
}

// refreshMetric sets each column's factor to about the inverse of its curvature.
func (f *fit) refreshMetric(ctx context.Context, rows float64) {
	// A share of the plain step stays in, so no direction gets much slower.
	const plain = 0.3
	t := f.tuned
	if t.ownMetric == nil {
		t.ownMetric, t.ownSquare = f.perColumn(), f.perRow()
	}
	var interceptCurvature float64
	limit := outlierLimit(t.score)
	for i, y := range f.at.Y {
		if t.gain[i] = 0; t.score[i] > 0 {
			c := min(t.score[i], limit) / (t.square[i] + t.interceptMetric) / f.mass
			t.gain[i], interceptCurvature = c*y*y, interceptCurvature+c
		}
	}
	d := t.ownMetric
	f.products.MulTransSquares(ctx, d, t.gain)

	// Steps apply one decay to all columns, so the rest of a column's penalty acts
	// only through the snapshot's gradient. The damping keeps that stable: no
	// column moves more than half the way that its penalty alone asks for.
	budget := 2 * f.opts.Lambda * t.reach() * rows / batch
	damping, trace, dimension := budget, 0.0, 0.0
	for range 4 {
		trace, dimension = 0, 0
		for _, h := range d {
			trace, dimension = trace+h, dimension+h/(h+damping+tiny)
		}
		damping = budget / dimension
	}
	if t.due = 3 * (t.epoch + 1); !(dimension > tiny) {
		t.metric, t.square, t.largest = nil, f.a.Square, 1 // the rows that matter are empty
		return
	}
	t.largest = 0
	for j, h := range d {
		if d[j] = plain * dimension / trace; h > 0 {
			d[j] += 1 / (h + damping + tiny)
		}
		t.largest = max(t.largest, d[j])
	}
	if f.opts.Intercept {
		// A nimble intercept keeps columns that add up to a constant from doing its work.
		t.interceptMetric = 8 / interceptCurvature
	}
	f.products.MulSquares(ctx, t.ownSquare, d)
	for i, y := range f.at.Y {
		t.ownSquare[i] *= y * y
	}
	t.metric, t.square = d, t.ownSquare
	f.visits += f.rows()
}
