package stiff

import (
	"context"
	"math"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// The stiff directions may hold this share of the gap.
	gapShare = 0.05
	// maxRounds is reached only where rounding hides the way, and maxTries covers the digits of a step.
	maxRounds, maxTries = 40, 64
	// The soft rows' Hessian is kept, from one snapshot to the next too, while each round cuts the promised gain by this factor.
	goodCut = 1e-2
	// A share of a step will do if it leaves at most this share of the slope, up or down.
	slopeLeft = 0.25
)

// newton is Newton's method on the directions, the intercept last. Its vectors have Width numbers for each.
type newton struct {
	hessian  linalg.Symmetric
	soft     []float64 // its part from the rows that are not stiff
	measured bool

	along, grad, step []float64 // the directions' products with the weights, with the gradient, and Newton's step
	shift             []float64 // what the step adds to the margins
	block             []float64
}

// size returns the number of directions, with the intercept.
func (s *Set) size() int {
	if s.f.Intercept {
		return len(s.directions) + 1
	}
	return len(s.directions)
}

// margin returns what direction d does to at most linalg.BlockSize rows.
func (s *Set) margin(d, lo, hi int) []float64 {
	if d == len(s.directions) {
		return linalg.Ones[:hi-lo]
	}
	return s.directions[d].margin[lo:hi]
}

// part returns direction d's numbers in v.
func (s *Set) part(v []float64, d int) []float64 { return v[d*s.f.Width:][:s.f.Width] }

// Solve moves at along the directions and the intercepts, until their gradient cannot hold up
// a proof of the given gap, and the slopes have at most the given imbalance. trial is room to work in.
func (s *Set) Solve(ctx context.Context, at *objective.Point, trial *objective.Rows, gap, imbalance float64) {
	f, n := s.f, &s.newton
	for _, v := range [...]*[]float64{&n.along, &n.grad, &n.step} {
		*v = scratch.Fit(s.arena, *v, s.size()*f.Width)
	}
	n.shift, n.block = scratch.Fit(s.arena, n.shift, len(at.Margin)), scratch.Fit(s.arena, n.block, linalg.BlockSize)
	enough, before := 2*f.Penalty.L2*gapShare*gap*at.Objective, math.Inf(1)
	fresh, slow := false, false
	for round := 0; round < maxRounds && ctx.Err() == nil; round++ {
		s.gradient(at)
		balanced := !f.Intercept || f.Imbalance(at) <= imbalance
		if balanced && kernels.SquaredNorm(n.grad[:len(s.directions)*f.Width]) <= enough {
			return
		}
		if !n.measured || slow && !fresh {
			s.measureSoft(ctx, at)
			fresh = true
		}
		s.factor(ctx, at)
		promise := s.findStep()
		lost := fresh && promise > before/2 && promise < f.Noise(at.Objective) // in rounding
		if lost || !(promise > 0) || !s.takeStep(ctx, at, trial, promise) {
			n.measured = false
			return
		}
		slow = promise > goodCut*before
		before = promise
	}
}

// reduce adds to dst each direction's product with a table that covers the rows from first on.
func (s *Set) reduce(dst, table []float64, first int) {
	width := s.f.Width
	for lo := 0; lo < len(table)/width; lo += linalg.BlockSize {
		hi := min(lo+linalg.BlockSize, len(table)/width)
		block := asTable(table[lo*width:hi*width], width)
		for d := range s.size() {
			if margin := s.margin(d, first+lo, first+hi); width == 1 {
				dst[d] += kernels.Dot(margin, block.Val)
			} else {
				block.MulTransVecAdd(s.part(dst, d), margin)
			}
		}
	}
}

// spread adds to a table over the rows what direction d does to the margins, with a coefficient for each class.
func (s *Set) spread(table []float64, d int, coefficients []float64) {
	for lo, rows := 0, s.f.A.Len(); lo < rows; lo += linalg.BlockSize {
		margin := s.margin(d, lo, min(lo+linalg.BlockSize, rows))
		if s.f.Width == 1 {
			kernels.Axpy(coefficients[0], margin, table[lo:][:len(margin)])
			continue
		}
		for i, m := range margin {
			kernels.Axpy(m, coefficients, s.part(table, lo+i))
		}
	}
}

func (s *Set) gradient(at *objective.Point) {
	n := &s.newton
	clear(n.along)
	for d := range s.directions {
		s.directions[d].dot(s.part(n.along, d), at.W)
	}
	clear(n.grad)
	s.reduce(n.grad, at.Slope, 0)
	kernels.Scale(1/s.f.Mass, n.grad)
	kernels.Axpy(s.f.Penalty.L2, n.along, n.grad)
}

// findStep sets the step, and returns how steeply the objective falls along it.
func (s *Set) findStep() (promise float64) {
	n, classes := &s.newton, s.f.Loss.Classes()
	copy(n.step, n.grad)
	kernels.Scale(-1, n.step)
	n.hessian.Solve(n.step)
	for d := 0; d < s.size() && classes > 1; d++ { // the penalty is least where the classes' weights sum to zero
		step := s.part(n.step, d)[:classes]
		kernels.Axpy(-(linalg.Sum(step)+linalg.Sum(s.part(n.along, d)))/float64(classes), linalg.Ones[:classes], step)
	}
	return -kernels.Dot(n.step, n.grad)
}

// takeStep takes a share of the step, and reports whether it has found one. A stiff row is
// a wall that the Hessian does not see from afar, so the share is found by doubling and halving.
func (s *Set) takeStep(ctx context.Context, at *objective.Point, trial *objective.Rows, promise float64) bool {
	f, n := s.f, &s.newton
	slice.Clear(n.shift)
	for d := range s.size() {
		s.spread(n.shift, d, s.part(n.step, d))
	}
	var bend float64 // the penalty changes by t·rise + t²·bend/2
	for d := range s.directions {
		for e := range s.directions {
			bend += f.Penalty.L2 * s.directions[d].between[e] * kernels.Dot(s.part(n.step, d), s.part(n.step, e))
		}
	}
	rise := f.Penalty.L2 * kernels.Dot(n.step, n.along)
	lo, hi, t := 0.0, math.Inf(1), 1.0
	for try := 0; try < maxTries && ctx.Err() == nil; try++ {
		slice.Copy(trial.Margin, at.Margin)
		kernels.Axpy(t, n.shift, trial.Margin)
		f.EvaluateRows(trial)
		change := trial.Loss - at.Loss + t*(rise+t*bend/2)
		switch slope := kernels.Dot(trial.Slope, n.shift)/f.Mass + rise + t*bend; {
		case !(change <= f.Noise(at.Objective) && slope <= slopeLeft*promise):
			hi = t
		case slope < -slopeLeft*promise:
			lo = t
		default:
			at.Rows, *trial = *trial, at.Rows
			s.commit(at, t)
			return true
		}
		t = min(2*t, (lo+hi)/2)
	}
	return false
}

// commit adds the share t of the step to the weights.
func (s *Set) commit(at *objective.Point, t float64) {
	f, step := s.f, s.newton.step
	kernels.Scale(t, step)
	for d := range s.directions {
		s.directions[d].addTo(at.W, s.part(step, d))
	}
	if f.Intercept {
		kernels.Axpy(1, s.part(step, len(s.directions)), f.Intercepts(at.W))
	}
	travelled := math.Sqrt(float64(s.size())) * linalg.Norm(step)
	at.MarginError += f.MarginError(travelled) + exact.Gamma(2*s.size()+4)*(linalg.Norm(at.W)+travelled+at.MarginError)
	at.Objective = at.Loss + f.Penalty.Value(f.Weights(at.W))
}
