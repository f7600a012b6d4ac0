package objective

import (
	"context"
	"math"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/solver/internal/linalg"
)

// docs/algorithm.md derives the bounds in this file, rounding.go and audit.go.

const (
	// The intercepts' imbalance may take this share of the gap that is sought.
	// More makes proofs come a snapshot late; less costs more Newton steps.
	imbalanceShare = 0.02
	// An epoch is expected to cut the gap by at most this factor.
	bestCut = 1e-4
	// An epoch is expected to cut the gap at most cutSurprise times more than the last epoch did.
	cutSurprise = 10
	// While the next snapshot cannot end the fit, the imbalance may be looseImbalance·√gap.
	// It then adds about looseImbalance²·gap to the objective, which does not disturb the steps.
	looseImbalance = 3e-3
	// An audit costs about five snapshots. Until one can end the fit, there is one
	// each time the gap falls by auditCut, so that progress shows.
	auditCut = 1e-3
	// Margins whose error has no bound are audited at least this often, in snapshots.
	auditPeriod = 64
	// Steps that have stopped lowering the objective need an exact gradient if its
	// rounding may be this share of the gap that is sought.
	noiseShare = 0.01
	// Rounding can mislead the steps if the allowance for rounding exceeds this share of the remaining gap.
	roundingReach = 0.01
)

// Status is what is proven of a snapshot.
type Status struct {
	Objective    float64
	GradientNorm float64
	// Excess estimates the factor by which the gap has yet to fall.
	Excess float64
	// Upper bounds the objective from above, rounding included.
	Upper float64
	// AtRounding says that rounding may be what keeps the gap, or the gradient, from falling further.
	AtRounding bool
	// Flat says that there is no penalty, and the gradient is surely within the tolerance.
	Flat bool
}

// Proof keeps the best lower bound on a function's minimum.
type Proof struct {
	// Block solves for the intercepts, after an audit has replaced the margins.
	Block interface {
		Solve(ctx context.Context, at *Point, gap, imbalance float64)
	}

	f         *Function
	tolerance float64
	lower     float64
	// Of the last snapshot: its gap, the same without rounding or imbalance, and its objective.
	gap, ideal, last float64

	cut float64 // the factor by which the last epoch has changed ideal; 0 if that is not known

	auditor    *auditor
	auditedGap float64 // relative, and without rounding
	unaudited  int     // snapshots
}

// Reset starts a proof for f, to the given relative tolerance. A fit that is not cold may end at its first snapshot.
func (p *Proof) Reset(f *Function, tolerance float64, cold bool) {
	*p = Proof{Block: p.Block, f: f, tolerance: tolerance, gap: math.Inf(1), last: math.Inf(1), auditor: p.auditor, auditedGap: 1}
	if cold {
		p.ideal = 1
	}
}

// Gap returns the bound on (upper − f*)/f*, or +Inf.
func (p *Proof) Gap(upper float64) float64 {
	if !(p.lower > 0 && upper >= 0) {
		return math.Inf(1)
	}
	return max(Rounding, (upper-p.lower)/p.lower)
}

// Unchecked returns the status of a point whose gradient is not known.
func (p *Proof) Unchecked(at *Point) Status {
	return Status{Objective: at.Objective, GradientNorm: math.Inf(1), Upper: at.Objective + p.f.objectiveError(at)}
}

// Estimate returns the status of a snapshot from rounded products, which proves nothing. The penalty is L2.
func (p *Proof) Estimate(at *Point) Status {
	status := Status{Objective: at.Objective, GradientNorm: linalg.Norm(at.Grad), Upper: math.Inf(1)}
	p.noteIdeal(square(linalg.Norm(p.f.Weights(at.Grad))) / (2 * p.f.Penalty.L2 * at.Objective))
	status.Excess = p.ideal / p.tolerance
	return status
}

func (p *Proof) noteIdeal(ideal float64) {
	p.cut = min(ideal/(p.ideal+smallestNormal), 1)
	if p.ideal == 0 {
		p.cut = 0
	}
	p.ideal = ideal
}

// Expected returns the least gap that the next snapshot could show, and at least the tolerance.
func (p *Proof) Expected() float64 {
	return max(p.tolerance, min(p.ideal, 1)*max(bestCut, p.cut/cutSurprise))
}

// InterceptAccuracy returns the imbalance that would not hold up the next bound.
func (p *Proof) InterceptAccuracy(at *Point) float64 {
	f := p.f
	if f.Penalty.None() || f.MeanSquare == 0 {
		return 0
	}
	if p.ideal*max(bestCut, p.cut/cutSurprise) > p.tolerance {
		return looseImbalance * math.Sqrt(min(p.ideal, 1))
	}
	return p.tolerated(at)
}

// tolerated returns the imbalance that a proof of the tolerance has room for.
func (p *Proof) tolerated(at *Point) float64 {
	f, sought := p.f, p.tolerance*at.Objective
	gap, gradient := f.Loss.repair(f, at.Margin, at.Slope, at.Loss)
	tolerated := math.Sqrt(2 * f.Penalty.L2 * sought)
	if f.Penalty.L1 > 0 {
		tolerated = min(f.Penalty.L1*sought/at.Objective, sought/linalg.Norm(f.Weights(at.W)))
	}
	return imbalanceShare * min(sought/gap, tolerated/gradient)
}

// evidence is what a bound is made from.
type evidence struct {
	sizes
	residual

	// The objective is within slack of objective. With each row's loss replaced by
	// its tangent of the snapshot's slope, it is within slack of linear.
	objective, linear, slack float64
	margin                   []float64
	interceptGradient        []float64
	// gradientError bounds the length of the gradient's error, and interceptError each of its intercepts'.
	gradientError, interceptError float64
	// pull bounds the weighted mean of ‖slope‖·‖row‖.
	pull float64
}

// Bound takes the snapshot at into the proof. Where the worst case of rounding is
// what stands in the way, it measures the rounding, and corrects at.
// final says that there may be no further snapshot.
func (p *Proof) Bound(ctx context.Context, at *Point, final bool) Status {
	f := p.f
	e := f.worstCase(at)
	audit, atRounding := p.needsAudit(at, e, final), p.atRounding(at, e)
	p.last = at.Objective
	p.unaudited++
	if audit {
		p.unaudited = 0
		e = p.audit(ctx, at)
		if ctx.Err() != nil {
			return p.Unchecked(at)
		}
	}
	status := Status{Objective: e.objective, Upper: e.objective + e.slack, AtRounding: atRounding}
	status.GradientNorm = math.Hypot(e.norm, linalg.Norm(e.interceptGradient))
	if f.Penalty.None() {
		status.Flat = status.GradientNorm+e.gradientError+e.interceptError <= p.flatGradient()
		status.Excess = square(status.GradientNorm / p.flatGradient())
		return status
	}
	ideal := f.Penalty.gap(e.residual, 0, e.sizes) / e.objective
	status.Excess = ideal / p.tolerance
	p.noteIdeal(ideal)
	if audit {
		p.auditedGap = min(p.auditedGap, ideal)
	}
	p.raise(e.linear - e.slack - f.gap(at, e))
	p.gap = p.Gap(status.Upper)
	return status
}

// raise takes a lower bound, which may be NaN, into the proof.
func (p *Proof) raise(lower float64) {
	if lower > p.lower {
		p.lower = lower
	}
}

// flatGradient is the tolerance without a penalty, scaled down for short rows.
func (p *Proof) flatGradient() float64 {
	if p.f.MeanSquare == 0 {
		return p.tolerance
	}
	return p.tolerance * min(1, math.Sqrt(p.f.MeanSquare))
}

// gap bounds how far the dual function, at the slopes, lies under e.linear.
func (f *Function) gap(at *Point, e evidence) float64 {
	e.loss += e.slack
	var repair float64
	if f.Intercept {
		// The dual needs slopes that sum to zero, so they are moved until they do.
		share := f.Loss.Imbalance(f, at, e.interceptGradient, e.interceptError)
		gap, gradient := f.Loss.repair(f, e.margin, at.Slope, max(e.loss, at.Loss))
		if f.Logistic != nil { // its repair shrinks slopes
			gradient = min(gradient, e.pull)
		}
		if !(share < 0.5) { // a repair may take twice the share
			return math.Inf(1)
		}
		repair, e.gradientError = share*gap, e.gradientError+share*gradient
	}
	return (repair + f.Penalty.gap(e.residual, e.gradientError, e.sizes)) * (1 + exact.Gamma(len(at.W)+f.A.AllRows+16))
}

// atRounding reports whether the worst case of rounding is a real part of what is left to prove.
func (p *Proof) atRounding(at *Point, e evidence) bool {
	f := p.f
	if f.Penalty.None() {
		return !(e.gradientError+e.interceptError+at.MarginError*(f.MeanSquare+1) < roundingReach*e.norm)
	}
	ideal := f.Penalty.gap(e.residual, 0, e.sizes)
	// The weights themselves are rounded, which moves the gradient as an error of the margins would.
	e.gradientError += at.MarginError * (f.MeanSquare + 1)
	return !(2*e.slack+f.Penalty.gap(e.residual, e.gradientError, e.sizes)-ideal < roundingReach*ideal)
}

// needsAudit reports whether the allowance for rounding is too large for the
// tolerance, and measuring it now is of use.
func (p *Proof) needsAudit(at *Point, e evidence, final bool) bool {
	f := p.f
	if math.IsInf(e.slack, 1) && (final || p.unaudited >= auditPeriod) {
		return true
	}
	stuck := at.Objective >= p.last*(1-Rounding)
	if f.Penalty.None() {
		allowance := e.gradientError + e.interceptError + at.MarginError*(f.MeanSquare+1)
		return allowance > p.flatGradient()/2 && (stuck || e.norm <= p.flatGradient())
	}
	ideal, sought := f.Penalty.gap(e.residual, 0, e.sizes), p.tolerance*at.Objective
	// Under an L1 penalty the gap goes on falling long after the objective has lost its digits.
	falling := f.Penalty.L1 > 0 && ideal < p.gap*at.Objective/2
	if stuck && !falling && f.Penalty.gap(f.Penalty.solved(e.sizes), e.gradientError, e.sizes) > noiseShare*sought {
		return true
	}
	e.interceptGradient = f.block[:f.Width] // an audit cannot remove the imbalance, so that is no reason for one
	clear(e.interceptGradient)
	allowance := 2*e.slack + f.gap(at, e) - ideal
	due := final || stuck && p.unaudited >= auditPeriod/8 || ideal <= max(sought, auditCut*p.auditedGap*at.Objective)
	return due && !(allowance <= max(sought, ideal)/2)
}
