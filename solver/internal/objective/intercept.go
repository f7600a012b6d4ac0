package objective

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
)

const (
	// maxInterceptRounds is reached only from a start that is many thousands off.
	maxInterceptRounds = 200
	// longestNewtonStep stands in for the step where no row has curvature.
	longestNewtonStep = 1e100
	// Below this imbalance, a round that does not halve it has met the rounding.
	smallImbalance = 1e-8
)

// interceptSolver holds what solving for the intercepts needs.
type interceptSolver struct {
	// These have a number for each class. All but the first are for a softmax.
	step, residual, direction, curved, predicted []float64
	// repeated is one row for a whole block of them. block is room for as many numbers.
	repeated, block []float64
}

func (s *interceptSolver) fit(f *Function) {
	for _, v := range [...]*[]float64{&s.step, &s.residual, &s.direction, &s.curved, &s.predicted} {
		*v = scratch.Fit(f.arena, *v, f.Width)
	}
	s.repeated, s.block = scratch.Fit(f.arena, s.repeated, f.BlockSize()), scratch.Fit(f.arena, s.block, f.BlockSize())
}

// SolveIntercepts makes the intercepts the best for at's weights, until the
// slopes' imbalance is below accuracy or stops falling. It needs the margins,
// and not the matrix.
func (f *Function) SolveIntercepts(ctx context.Context, at *Point, accuracy float64) {
	before, travelled := math.Inf(1), 0.0
	rounds := 0
	for ; rounds < maxInterceptRounds && ctx.Err() == nil; rounds++ {
		imbalance := f.Imbalance(at)
		if !(imbalance > accuracy) || imbalance < smallImbalance && imbalance > before/2 {
			break
		}
		f.intercepts.fit(f)
		step := f.intercepts.step
		f.Loss.interceptStep(ctx, f, at, imbalance, accuracy)
		if !(linalg.Norm(step) <= math.MaxFloat64) || ctx.Err() != nil {
			clear(step)
		}
		kernels.Axpy(1, step, f.Intercepts(at.W))
		f.shift(at.Margin, step)
		f.EvaluateRows(&at.Rows)
		before, travelled = imbalance, travelled+linalg.Norm(step)
	}
	if rounds > 0 {
		at.Objective = at.Loss + f.Penalty.Value(f.Weights(at.W))
		at.MarginError += exact.Gamma(2*rounds) * (linalg.Norm(at.W) + travelled + at.MarginError)
	}
}

// Imbalance sets the intercepts' gradient, and returns the share by which the slopes must move to sum to zero.
func (f *Function) Imbalance(at *Point) float64 {
	f.interceptGradient(at)
	return f.Loss.imbalance(f, at.Slope, f.Intercepts(at.Grad), 0)
}

// limitStep cuts Newton's step on the intercepts to a length at which the loss surely falls.
func limitStep(step []float64) {
	// Over a step of this span, curvature grows by at most exp(span).
	if span := max(slices.Max(step), 0) - min(slices.Min(step), 0); span > 0 {
		kernels.Scale(math.Log1p(span)/span, step)
	}
}

// repeat fills s.repeated with a row.
func (s *interceptSolver) repeat(row []float64) {
	for done := copy(s.repeated, row); done < len(s.repeated); done *= 2 {
		copy(s.repeated[done:], s.repeated[:done])
	}
}

// none returns the gradient of intercepts that are solved exactly.
func (s *interceptSolver) none(f *Function) []float64 {
	s.fit(f)
	clear(s.step)
	return s.step
}
