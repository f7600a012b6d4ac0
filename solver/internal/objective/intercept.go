package objective

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/exact"
	"github.com/anita/anita/solver/internal/linalg"
)

const (
	// maxInterceptRounds is reached only from a start that is many thousands off.
	maxInterceptRounds = 200
	// longestNewtonStep stands in for the step where no row has curvature.
	longestNewtonStep = 1e100
	// Below this imbalance, a round that does not halve it has met the rounding.
	smallImbalance = 1e-8
	// Newton's equations are solved as far as a round can gain, until their residual has
	// fallen by mostForcing at least, in at most maxConjugate steps.
	mostForcing, maxConjugate = 0.1, 50
)

// interceptSolver holds vectors with a number for each class. It solves Newton's equations by
// conjugate gradients, since their matrix would cost each row the square of the classes.
type interceptSolver struct {
	step, residual, direction, curved, diagonal []float64
	// repeated is one row for a whole block of them, and block what the Hessians make of it.
	repeated, block []float64
}

func (s *interceptSolver) fit(f *Function) {
	for _, v := range [...]*[]float64{&s.step, &s.residual, &s.direction, &s.curved, &s.diagonal} {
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
		f.interceptGradient(at)
		imbalance := f.Loss.imbalance(f, at.Slope, f.Intercepts(at.Grad), 0)
		if !(imbalance > accuracy) || imbalance < smallImbalance && imbalance > before/2 {
			break
		}
		step := f.interceptStep(ctx, at, min(max(imbalance, accuracy/imbalance/2), mostForcing))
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
// forcing is the share of the residual that it may leave.
func (f *Function) interceptStep(ctx context.Context, at *Point, forcing float64) []float64 {
	s := &f.intercepts
	s.fit(f)
	copy(s.residual, f.Intercepts(at.Grad))
	kernels.Scale(-f.Mass, s.residual)
	f.Loss.interceptDiagonal(f, s.diagonal, at.Slope, s.residual)
	for k, r := range s.residual {
		s.diagonal[k] = max(s.diagonal[k], math.Abs(r)/longestNewtonStep, smallestNormal)
		s.step[k] = r / s.diagonal[k]
	}
	if f.Softmax != nil {
		s.conjugate(ctx, f, at.Slope, forcing)
	}
	// Over a step of this span, curvature grows by at most exp(span).
	if span := max(slices.Max(s.step), 0) - min(slices.Min(s.step), 0); span > 0 {
		kernels.Scale(math.Log1p(span)/span, s.step)
	}
	if !(linalg.Norm(s.step) <= math.MaxFloat64) || ctx.Err() != nil {
		clear(s.step)
	}
	return s.step
}

// conjugate improves on the diagonal's step in s.step. It keeps that if no row has curvature.
func (s *interceptSolver) conjugate(ctx context.Context, f *Function, slope []float64, forcing float64) {
	classes := f.Loss.Classes()
	// Rounding leaves a part that moves all classes alike, which no step can mend.
	mean := linalg.Sum(s.residual) / float64(classes)
	for k := range classes {
		s.residual[k] -= mean
	}
	clear(s.direction)
	first, before := 0.0, math.Inf(1)
	for n := 0; n < min(classes-1, maxConjugate) && ctx.Err() == nil; n++ {
		var size float64
		for k, r := range s.residual {
			size += r * r / s.diagonal[k]
		}
		if size <= forcing*forcing*first {
			return
		}
		for k, r := range s.residual {
			s.direction[k] = r/s.diagonal[k] + size/before*s.direction[k]
		}
		s.curve(f, slope)
		length := size / kernels.Dot(s.direction, s.curved)
		if !(length > 0 && length < longestNewtonStep) {
			return
		}
		if n == 0 {
			first = size
			clear(s.step)
		}
		kernels.Axpy(length, s.direction, s.step)
		kernels.Axpy(-length, s.curved, s.residual)
		before = size
	}
}

// repeat fills s.repeated with a row.
func (s *interceptSolver) repeat(row []float64) {
	for done := copy(s.repeated, row); done < len(s.repeated); done *= 2 {
		copy(s.repeated[done:], s.repeated[:done])
	}
}

// curve sets s.curved to the sum of all rows' Hessians, times s.direction.
func (s *interceptSolver) curve(f *Function, slope []float64) {
	s.repeat(s.direction)
	clear(s.curved)
	for lo := 0; lo < len(slope); lo += len(s.block) {
		n := min(len(s.block), len(slope)-lo)
		f.Loss.Curve(s.block[:n], s.repeated[:n], slope[lo:lo+n], lo/f.Width)
		addRows(s.curved, s.block[:n])
	}
	f.Totals(s.curved)
}

// addRows adds the rows of a table, which are as long as sum, to sum.
func addRows(sum, rows []float64) {
	width := len(sum)
	for lo := 0; lo < len(rows); lo += linalg.BlockSize * width {
		n := min(linalg.BlockSize, (len(rows)-lo)/width)
		fused.Dense{Val: rows[lo:], Rows: n, Cols: width, Stride: width}.MulTransVecAdd(sum, linalg.Ones[:n])
	}
}

// none returns the gradient of intercepts that are solved exactly.
func (s *interceptSolver) none(f *Function) []float64 {
	s.fit(f)
	clear(s.step)
	return s.step
}
