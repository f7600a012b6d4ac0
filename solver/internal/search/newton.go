package search

import (
	"math"

	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

// A direction is left out if those before it span all but this share of its
// curvature. Below it, rounding would decide the step.
const independence = 1e-6

type (
	vector [maxDirections]float64
	matrix [maxDirections]vector
	// sums holds a gradient and then the rows of a Hessian, to be summed across shards at once.
	sums [(1 + maxDirections) * maxDirections]float64
)

// measureWeights takes the dot products of the snapshot's weights and the directions'.
func (s *Search) measureWeights(at *objective.Point) {
	s.square, s.along, s.between = 0, vector{}, matrix{}
	w, moves := s.f.Weights(at.W), s.dirs[:1+s.remembered]
	for lo := 0; lo < len(w); lo += 2 * linalg.BlockSize {
		hi := min(lo+2*linalg.BlockSize, len(w))
		s.square += kernels.SquaredNorm(w[lo:hi])
		for a, d := range moves {
			s.along[a] += kernels.Dot(w[lo:hi], d.w[lo:hi])
			for b, e := range moves[:a+1] {
				s.between[a][b] += kernels.Dot(d.w[lo:hi], e.w[lo:hi])
				s.between[b][a] = s.between[a][b]
			}
		}
	}
	for a, d := range s.dirs {
		s.lengths[a] = 1
		if d.w != nil {
			s.lengths[a] = math.Sqrt(s.between[a][a] + kernels.SquaredNorm(s.f.Intercepts(d.w)))
		}
	}
}

// newton returns Newton's step from the point with the coefficients c, whose
// rows are at's, and the decrease that it promises.
//
// If at's gradient is known, that gives the slope along each direction. Close to
// the optimum, the slope by the margins would be mostly their rounding.
func (s *Search) newton(at *objective.Point, c vector, known bool) (step vector, promised float64) {
	f, size := s.f, s.f.BlockSize()
	clear(s.sums[:])
	for lo := 0; lo < len(at.Slope); lo += size {
		hi := min(lo+size, len(at.Slope))
		slope, curved := at.Slope[lo:hi], s.curved[:hi-lo]
		for a := range s.dirs {
			margin := s.dirs[a].margins(lo, hi)
			if !known {
				s.sums[a] += kernels.Dot(slope, margin)
			}
			f.Loss.Curve(curved, margin, slope, lo/f.Width)
			for b := range a + 1 {
				s.sums[(1+a)*maxDirections+b] += kernels.Dot(curved, s.dirs[b].margins(lo, hi))
			}
		}
	}
	f.Totals(s.sums[:])

	var grad vector
	var hessian matrix
	for a, d := range s.dirs {
		switch {
		case !known:
			grad[a] = s.sums[a]/f.Mass + f.Penalty.L2*(s.along[a]+kernels.Dot(s.between[a][:], c[:]))
		case d.w == nil:
			grad[a] = f.Intercepts(at.Grad)[0]
		default:
			grad[a] = kernels.Dot(at.Grad, d.w)
		}
		for b := range a + 1 {
			hessian[a][b] = s.sums[(1+a)*maxDirections+b]/f.Mass + f.Penalty.L2*s.between[a][b]
			hessian[b][a] = hessian[a][b]
		}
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
		kept[a] = h[a][a] > independence*original[a][a]
		if !kept[a] {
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
