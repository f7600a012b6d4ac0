package solver

import (
	"context"
	"math"

	"github.com/anita/anita/kernels"
)

// direction is a move of the snapshot, and what it does to the margins.
type direction struct {
	w, margin []float64
	intercept float64
	noise     float64 // bounds the rounding in margin, in ulps of its length
}

func (d *direction) scale(c float64) {
	kernels.Scale(c, d.w)
	kernels.Scale(c, d.margin)
	d.intercept, d.noise = c*d.intercept, math.Abs(c)*d.noise
}

// add adds c times e, whose w is nil if it moves the intercept alone.
func (d *direction) add(c float64, e direction) {
	if e.w != nil {
		kernels.Axpy(c, e.w, d.w)
	}
	kernels.Axpy(c, e.margin, d.margin)
	d.intercept, d.noise = d.intercept+c*e.intercept, d.noise+math.Abs(c)*e.noise
}

// A search has the epoch's move, some moves before it, and the intercept.
const (
	maxRemembered = 5
	maxDirections = maxRemembered + 2
)

// search finds the best point that a few directions reach from the snapshot.
// Margins are linear in the weights, so it never reads the matrix.
type search struct {
	dirs      []direction
	curvature []float64
	scratch   []float64
	margin    []float64 // at the point on trial
	slope     []float64
	loss      float64 // at the best point

	// The products of the snapshot and the directions, which give the penalty.
	start   float64
	along   vector
	between matrix
}

type (
	vector [maxDirections]float64
	matrix [maxDirections]vector
)

// minimize moves the snapshot's margins, slopes and objective to the best point
// that it finds, and returns that point's coefficients.
func (f *fit) minimize(ctx context.Context, s *search) (at vector) {
	s.start, s.along, s.between = kernels.SquaredNorm(f.w), vector{}, matrix{}
	for a, d := range s.dirs {
		if d.w == nil {
			continue
		}
		s.along[a] = kernels.Dot(f.w, d.w)
		for b, e := range s.dirs[:a+1] {
			if e.w != nil {
				s.between[a][b] = kernels.Dot(d.w, e.w)
				s.between[b][a] = s.between[a][b]
			}
		}
	}
	for range 4 {
		step, promised := f.newton(s, at)
		before := f.now.Objective
		if !(promised > 0) || !f.backtrack(ctx, s, &at, step) {
			break
		}
		// Where the quadratic model was right, another round would gain nothing.
		if math.Abs(before-f.now.Objective-promised) <= promised/20+rounding*before {
			break
		}
	}
	return at
}

// newton returns Newton's step from the point at, and the decrease that it promises.
func (f *fit) newton(s *search, at vector) (step vector, promised float64) {
	var grad vector
	var hessian matrix
	f.curvatures(s.curvature)
	for a, d := range s.dirs {
		scratch, margin := s.scratch[:len(s.curvature)], d.margin[:len(s.curvature)]
		for i, c := range s.curvature {
			scratch[i] = c * margin[i]
		}
		for b, e := range s.dirs[:a+1] {
			hessian[a][b] = kernels.Dot(scratch, e.margin)/f.mass + f.opts.Lambda*s.between[a][b]
			hessian[b][a] = hessian[a][b]
		}
		grad[a] = kernels.Dot(f.at.Slope, margin)/f.mass + f.opts.Lambda*(s.along[a]+kernels.Dot(s.between[a][:], at[:]))
	}
	step = solve(hessian, grad, len(s.dirs))
	return step, -kernels.Dot(step[:], grad[:]) / 2
}

// solve returns −h⁻¹·g in the first n coordinates. It leaves out a direction
// that the ones before it nearly span.
func solve(h matrix, g vector, n int) (x vector) {
	var kept [maxDirections]bool
	original := h
	for a := range n {
		if kept[a] = h[a][a] > 1e-6*original[a][a]; !kept[a] {
			continue
		}
		for b := a + 1; b < n; b++ {
			factor := h[b][a] / h[a][a]
			kernels.Axpy(-factor, h[a][:], h[b][:])
			g[b] -= factor * g[a]
		}
	}
	for a := n - 1; a >= 0; a-- {
		if kept[a] {
			x[a] = -(g[a] + kernels.Dot(h[a][a+1:], x[a+1:])) / h[a][a]
		}
	}
	return x
}

// backtrack takes as much of step as leaves the objective no worse, up to
// rounding, and reports whether that is any of it.
func (f *fit) backtrack(ctx context.Context, s *search, at *vector, step vector) bool {
	const slack = 2e-15 // the rounding in the objective
	for try := 0; try < 20 && ctx.Err() == nil; try++ {
		next, square := *at, s.start
		kernels.Axpy(1, step[:], next[:])
		copy(s.margin, f.at.Margin)
		for a, d := range s.dirs {
			kernels.Axpy(step[a], d.margin, s.margin)
			square += next[a] * (2*s.along[a] + kernels.Dot(s.between[a][:], next[:]))
		}
		loss := f.meanLoss(s.margin, s.slope)
		if objective := f.objective(loss, square); objective <= f.now.Objective*(1+slack) {
			f.at.Margin, s.margin, f.at.Slope, s.slope = s.margin, f.at.Margin, s.slope, f.at.Slope
			f.now.Objective, s.loss, *at = objective, loss, next
			return true
		}
		kernels.Scale(0.25, step[:])
	}
	return false
}
