package anita

import (
	"context"

	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/stiff"
)

const (
	// plainShare of the unscaled step stays in. With less, frequent columns get
	// too slow; with more, rare ones gain nothing.
	plainShare = 0.3
	// With more columns than rows, factors move the weights out of the span of the rows, where only the
	// penalty acts. That costs more than it gains, unless capping fewColumns columns would cut
	// the total curvature by leastUnscaled. Text stays under 3.
	fewColumns, leastUnscaled = 256, 10
	// dampingRounds are enough for the damping to settle.
	dampingRounds = 4
	// The intercept's factor is interceptBoost over its curvature, so that
	// columns which add up to a constant do not move in its place.
	interceptBoost = 8
)

// diagonal is a preconditioner: a factor on each column's step, for unscaled and for rare columns.
type diagonal struct {
	factor    []float64 // nil for 1
	largest   float64   // of the factors
	intercept float64   // the intercept's factor; 0 if there is none
	fitted    bool      // the factors are from a refresh
	declined  bool      // a refresh has found that factors would not pay
	square    []float64 // each row's squared length under the factors, without the intercept

	stiff                *stiff.Set
	top                  linalg.TopK
	ownFactor, ownSquare []float64 // what factor and square point to after a refresh
}

// reset makes the factors 1, but for the stiff columns.
func (d *diagonal) reset() {
	d.factor, d.largest, d.square, d.fitted = d.stiff.Factor, 1, d.stiff.Square, false
}

// refresh sets each column's factor to about 1/(h + damping), where h is the column's
// curvature, given each row's. It costs a pass.
//
// Steps apply one decay to all columns, so the rest of a column's penalty acts only through
// the snapshot's gradient. The damping keeps that stable: damping·Σ h/(h + damping) = budget.
func (d *diagonal) refresh(ctx context.Context, f *objective.Function, curvature []float64, budget float64) {
	f.Resize(f.A.Cols, &d.ownFactor)
	f.Resize(f.A.Len(), &d.ownSquare)
	d.factor, d.square, d.fitted = d.ownFactor, d.ownSquare, true
	f.Products.MulTransSquares(ctx, d.factor, curvature)
	d.scaleStiff()
	if f.A.Cols > f.A.AllRows && !d.unscaled(f, d.factor) {
		d.reset()
		d.declined = true
		return
	}
	trace, damping, dimension := linalg.Sum(d.factor), budget, 0.0
	for range dampingRounds {
		dimension = 0
		for _, h := range d.factor {
			dimension += h / (h + damping + linalg.Tiny)
		}
		damping = budget / dimension
	}
	if !(dimension > linalg.Tiny) { // the rows that matter are empty
		d.reset()
		return
	}
	plain, largest := plainShare*dimension/trace, 0.0
	for j, h := range d.factor {
		factor := plain
		if h > 0 {
			factor += 1 / (h + damping + linalg.Tiny)
		}
		d.factor[j], largest = factor, max(largest, factor)
	}
	d.scaleStiff()
	if f.Intercept {
		d.intercept = interceptBoost / f.SumRows(curvature)
	}
	f.Products.MulSquares(ctx, d.square, d.factor)
	d.largest = largest
	if ctx.Err() != nil {
		d.reset()
	}
}

// scaleStiff multiplies the factors by those of the stiff columns, so that a refresh sees these as ordinary ones.
func (d *diagonal) scaleStiff() {
	if d.stiff.Factor != nil {
		vector.Multiply(d.factor, d.factor, d.stiff.Factor)
	}
}

// unscaled reports whether a few columns have nearly all the curvature.
func (d *diagonal) unscaled(f *objective.Function, curvature []float64) bool {
	limit := d.top.Threshold(f.Arena, curvature, min(fewColumns, len(curvature)/2))
	var capped float64
	for _, h := range curvature {
		capped += min(h, limit)
	}
	return linalg.Sum(curvature) > leastUnscaled*capped
}
