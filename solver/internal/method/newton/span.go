package newton

import (
	"context"
	"math"

	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/hessian"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// Each step in the span factors anew, so it pays only if that costs at most so many epochs.
	mostSpanCost = 1
	// The steps aim at this share of the tolerance, which leaves room for rounding.
	spanAim = 0.01
	// There are at most so many steps, and a step is doubled or halved at most so often.
	mostSpanSteps = 40
)

// span is a point whose weights are Aᵀ·alpha, as all of a cold fit's are. Newton's steps between such points
// need only A·Aᵀ, so on few, long rows they read no matrix. Each vector has a number for each row.
type span struct {
	alpha, margin []float64
	residual      []float64 // the gradient is Aᵀ·residual
	move, shift   []float64 // of alpha, and of the margins
	trial         objective.Rows

	// The penalty at t times the move is penalty + t·rise + t²·bend/2.
	penalty, rise, bend float64
}

// startInSpan is the first epoch of a cold fit. It steps in the span, and sets move to the whole way.
func (s *woodbury) startInSpan(ctx context.Context, state *method.State, move []float64) {
	f, gram := s.f, s.f.A.RowGram(ctx)
	if gram == nil {
		return
	}
	f.Zeros(f.A.Len(), &s.alpha, &s.margin, &s.residual, &s.move, &s.shift, &s.solution, &s.trial.Margin, &s.trial.Slope)
	copy(s.margin, state.At.Margin)
	s.penalty, s.rise, s.bend = 0, 0, 0
	value, intercept, earlier := s.tryInSpan(0), 0.0, math.Inf(1)
	for step := 0; step < mostSpanSteps && ctx.Err() == nil; step++ {
		copy(s.residual, s.trial.Slope)
		kernels.Scale(1/f.Mass, s.residual)
		kernels.Axpy(f.Penalty.L2, s.alpha, s.residual)
		multiply(s.solution, gram, s.residual)
		square := kernels.Dot(s.solution, s.residual) // of the gradient
		aim := spanAim * state.Tolerance * value
		if square <= 2*f.Penalty.L2*aim && (!f.Intercept || math.Abs(linalg.Sum(s.trial.Slope)) <= aim*f.Mass) {
			break
		}
		interceptMove, promise := s.proposeInSpan(ctx, gram)
		if !(promise > hessian.Resolved*value || square < earlier/2) { // rounding has stopped the steps
			break
		}
		var t float64
		t, value = s.searchInSpan(value, promise)
		kernels.Axpy(t, s.move, s.alpha)
		copy(s.margin, s.trial.Margin)
		s.penalty += t * (s.rise + t*s.bend/2)
		intercept, earlier = intercept+t*interceptMove, square
	}
	f.Products.MulTrans(ctx, f.Weights(move), s.alpha, 1)
	f.Intercepts(move)[0] = intercept
	state.Budget.Visit(state.Budget.Rows / 2)
}

// proposeInSpan is woodbury.step for the point in trial. It sets move, shift, rise and bend.
func (s *woodbury) proposeInSpan(ctx context.Context, gram *dense.Symmetric) (interceptMove, promise float64) {
	f := s.f
	s.factor(ctx, gram, s.trial.Slope, nil)
	interceptMove = s.solve(linalg.Sum(s.trial.Slope)/f.Mass) / s.ridge
	copy(s.move, s.solution)
	kernels.Axpy(-1, s.residual, s.move)
	kernels.Scale(1/s.ridge, s.move)
	multiply(s.shift, gram, s.move)
	s.rise, s.bend = f.Penalty.L2*kernels.Dot(s.shift, s.alpha), f.Penalty.L2*kernels.Dot(s.shift, s.move)
	for i := range s.shift {
		s.shift[i] += interceptMove
	}
	return interceptMove, -(kernels.Dot(s.shift, s.trial.Slope)/f.Mass + s.rise) / 2
}

// searchInSpan doubles or halves the move while that gains. It returns the share taken and its objective, and leaves its rows in trial.
func (s *woodbury) searchInSpan(before, promise float64) (t, value float64) {
	t, value = 1, s.tryInSpan(1)
	if !(promise > hessian.Resolved*before) && value <= before*(1+hessian.Resolved) {
		return t, value
	}
	factor := 0.5
	if value < before {
		factor = 2
	}
	for range mostSpanSteps {
		next := s.tryInSpan(factor * t)
		if value < before && !(next < value) {
			break
		}
		t, value = factor*t, next
	}
	return t, s.tryInSpan(t)
}

// tryInSpan sets trial to the point at t times the move, and returns its objective.
func (s *woodbury) tryInSpan(t float64) float64 {
	copy(s.trial.Margin, s.margin)
	kernels.Axpy(t, s.shift, s.trial.Margin)
	s.f.EvaluateRows(&s.trial)
	return s.trial.Loss + s.penalty + t*(s.rise+t*s.bend/2)
}

// multiply sets dst = m·x.
func multiply(dst []float64, m *dense.Symmetric, x []float64) {
	clear(dst)
	for i, factor := range x {
		row := m.Row(i)[i:]
		dst[i] += kernels.Dot(row, x[i:])
		kernels.Axpy(factor, row[1:], dst[i+1:])
	}
}
