package solver

import (
	"context"
	"math"

	"github.com/anita/anita/kernels"
)

func (f *fit) startIntercept() {
	if f.unit == nil {
		f.unit = f.perRow()
		for i, scale := range f.a.Scale {
			f.unit[i] = 1 / scale
		}
	}
	f.moveIntercept(f.opts.StartIntercept)
}

func (f *fit) moveIntercept(by float64) {
	f.intercept += by
	kernels.Axpy(by, f.unit, f.at.Margin)
}

// curvatures sets dst[i] to the second derivative of row i's weighted loss in its margin.
func (f *fit) curvatures(dst []float64) {
	y := f.at.Y[:len(dst)]
	if f.at.Weight == nil {
		for i, slope := range f.at.Slope[:len(dst)] {
			dst[i] = -slope * (y[i] + slope)
		}
		return
	}
	for i, slope := range f.at.Slope[:len(dst)] {
		dst[i] = max(0, -slope*(y[i]+slope/(f.at.Weight[i]+math.SmallestNonzeroFloat64)))
	}
}

// solveIntercept makes the intercept exactly the best for the snapshot's
// weights, and reports whether it got there. f is then strongly convex in the
// weights alone, so the gap holds. It needs the margins, and not the matrix.
func (f *fit) solveIntercept(ctx context.Context) bool {
	const enough, maxRounds = 1e-13, 200
	square, curvature := kernels.SquaredNorm(f.w), f.tuned.curvature
	lo, hi := math.Inf(-1), math.Inf(1)
	for round := 0; round < maxRounds && ctx.Err() == nil; round++ {
		f.curvatures(curvature)
		var second float64
		for i, u := range f.unit {
			second += curvature[i] * u * u
		}
		first := kernels.Dot(f.at.Slope, f.unit)
		reach := 1 + math.Abs(f.intercept)
		if math.Abs(first) <= enough*max(reach*second, f.mass*f.now.Objective/100) {
			return true
		}
		// Newton's step, kept inside the bracket that the signs have given.
		if first > 0 {
			hi = f.intercept
		} else {
			lo = f.intercept
		}
		next := f.intercept - max(-reach, min(reach, first/second))
		if next <= lo || next >= hi {
			next = (lo + hi) / 2
		}
		f.moveIntercept(next - f.intercept)
		f.now.Objective = f.objective(f.meanLoss(f.at.Margin, f.at.Slope), square)
	}
	return false
}
