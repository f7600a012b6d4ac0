package objective

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/exact"
	"github.com/anita/anita/solver/internal/linalg"
)

const (
	// maxInterceptRounds is reached only from a start that is many thousands off.
	maxInterceptRounds = 200
	// longestNewtonStep stands in for the step where no row has curvature.
	longestNewtonStep = 1e300
	// Below this imbalance Newton's method squares it, unless rounding is all that is left.
	quadraticImbalance = 1e-8
)

type interceptSolver struct {
	hessian linalg.Symmetric
	step    []float64
}

// SolveIntercepts makes the intercepts the best for at's weights, until the
// slopes' imbalance is below accuracy or stops falling. It needs the margins,
// and not the matrix.
func (f *Function) SolveIntercepts(ctx context.Context, at *Point, accuracy float64) {
	before, travelled := math.Inf(1), 0.0
	rounds := 0
	for ; rounds < maxInterceptRounds && ctx.Err() == nil; rounds++ {
		f.interceptGradient(at)
		imbalance := f.Loss.imbalance(f, at.Slope, f.Intercepts(at.Grad), 0)
		if !(imbalance > accuracy) || imbalance < quadraticImbalance && imbalance > before/2 {
			break
		}
		step := f.interceptStep(ctx, at)
		kernels.Axpy(1, step, f.Intercepts(at.W))
		f.shift(at.Margin, step)
		f.evaluateRows(&at.Rows)
		before, travelled = imbalance, travelled+linalg.Norm(step)
	}
	if rounds > 0 {
		at.Objective = at.Loss + f.Penalty.Value(f.Weights(at.W))
		at.MarginError += exact.Gamma(2*rounds) * (linalg.Norm(at.W) + travelled + at.MarginError)
	}
}

// interceptStep returns Newton's step, cut to a length at which the loss surely falls.
func (f *Function) interceptStep(ctx context.Context, at *Point) []float64 {
	s, classes := &f.intercepts, f.Loss.Classes()
	s.hessian.Arena, s.step = f.arena, scratch.Fit(f.arena, s.step, f.Width)
	s.hessian.Reset(classes)
	f.Loss.addHessians(&s.hessian, at.Slope)
	f.A.Group.Sum(s.hessian.Numbers())

	copy(s.step, f.Intercepts(at.Grad))
	kernels.Scale(-f.Mass, s.step)
	for k := range classes {
		s.hessian.Row(k)[k] += math.Abs(s.step[k]) / longestNewtonStep
	}
	s.hessian.Factor(ctx)
	s.hessian.Solve(s.step[:classes])

	// Over a step of this span, curvature grows by at most exp(span).
	if span := max(slices.Max(s.step), 0) - min(slices.Min(s.step), 0); span > 0 {
		kernels.Scale(math.Log1p(span)/span, s.step)
	}
	if !(linalg.Norm(s.step) <= math.MaxFloat64) || ctx.Err() != nil {
		clear(s.step)
	}
	return s.step
}

// none returns the gradient of intercepts that are solved exactly.
func (s *interceptSolver) none(f *Function) []float64 {
	s.step = scratch.Fit(f.arena, s.step, f.Width)
	clear(s.step)
	return s.step
}
