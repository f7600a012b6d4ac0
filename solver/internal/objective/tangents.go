package objective

import (
	"context"
	"math"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/solver/internal/linalg"
)

// Newton's method balances the tangents in two or three rounds. If this many do not, they are too far off to prove anything.
const balanceRounds = 6

// Tighten adds the bound that a logistic loss's tangents give at other margins than the snapshot's. Any margins give a true one.
// The caller sets those in tangents, and the rest of that point is room to work in. It takes half a pass.
func (p *Proof) Tighten(ctx context.Context, at, tangents *Point) {
	f := p.f
	tangents.W, tangents.MarginError = at.W, at.MarginError
	tangents.Objective = at.Objective // for the tolerance
	p.balance(tangents)
	tangents.Objective = tangents.Loss + f.Penalty.Value(f.Weights(at.W))
	f.Gradient(ctx, tangents)
	if ctx.Err() != nil {
		return
	}
	// This is the evidence of a snapshot whose margins have drifted: each tangent is followed to the true margin.
	e := f.worstCase(tangents)
	var shift, size float64
	for i, slope := range tangents.Slope {
		term := slope * (at.Margin[i] - tangents.Margin[i])
		shift += term
		size += math.Abs(term)
	}
	e.linear += shift / f.Mass
	e.slack += exact.Gamma(f.A.AllRows+4) * size / f.Mass
	e.loss = at.Loss + f.objectiveError(at)
	p.raise(e.linear - e.slack - f.gap(tangents, e))
}

// balance sets the slopes and the loss of the tangents. With an intercept, it first shifts their margins until the slopes sum to zero.
func (p *Proof) balance(tangents *Point) {
	f := p.f
	for round := 0; ; round++ {
		f.EvaluateRows(&tangents.Rows)
		if !f.Intercept || round == balanceRounds {
			return
		}
		f.interceptGradient(tangents)
		step := f.Intercepts(tangents.Grad)
		if !(f.Loss.Imbalance(f, tangents, step, 0) > p.tolerated(tangents)) {
			return
		}
		curvatures := tangents.Slope // the next round sets the slopes again
		f.Loss.Curvatures(curvatures, tangents.Slope)
		step[0] /= -max(linalg.Sum(curvatures)/f.Mass, math.Abs(step[0])) // Newton's, up to 1
		f.shift(tangents.Margin, step)
	}
}
