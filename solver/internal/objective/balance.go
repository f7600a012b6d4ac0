package objective

import (
	"context"
	"math"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
)

// A softmax's intercepts are best when each class is predicted as often as it occurs. Newton's step
// towards that needs only products with the table P of the rows' probabilities, and no exponential.

const (
	// Newton's equations are solved as far as a round can gain, and until their residual has
	// fallen by mostForcing at least, in at most maxConjugate steps.
	mostForcing, maxConjugate = 0.1, 50
)

func (s *Softmax) interceptStep(ctx context.Context, f *Function, at *Point, imbalance, accuracy float64) {
	v := &f.intercepts
	copy(v.residual, f.Intercepts(at.Grad))
	kernels.Scale(-f.Mass, v.residual)
	for k := range v.predicted {
		v.predicted[k] = 1
		if k < len(s.masses) {
			v.predicted[k] = max(s.masses[k]-v.residual[k], exact.Unit*s.masses[k])
		}
	}
	// Where no row has curvature, each class's odds are multiplied by its mass over its predicted mass.
	clear(v.step)
	for k, mass := range s.masses {
		v.step[k] = math.Log(mass / v.predicted[k])
	}
	s.conjugate(ctx, f, at.Slope, min(max(imbalance, accuracy/imbalance/2), mostForcing))
	limitStep(v.step)
}

// through sets f.intercepts.curved = Pᵀ·r, with rᵢ = (P·direction)ᵢ/ωᵢ. P includes the rows' weights ω.
func (s *Softmax) through(f *Function, slope []float64) {
	const cached = 2 << 10 // numbers, which stay in the L1 cache between the two products
	v, width := &f.intercepts, s.Width()
	clear(v.curved)
	for lo, step := 0, min(max(4, cached/width), len(v.block)); lo < len(s.class); lo += step {
		r := v.block[:min(step, len(s.class)-lo)]
		// A row of P is its slopes, plus its weight at its own class.
		slopes := dense.Matrix{Val: slope[lo*width:], Rows: len(r), Cols: width, Stride: width}
		slopes.MulVec(r, v.direction)
		for k, class := range s.class[lo:][:len(r)] {
			if weight := slice.OrOne(s.weight, lo+k); weight >= smallestNormal {
				r[k] = r[k]/weight + v.direction[class]
				v.curved[class] += weight * r[k]
			}
		}
		slopes.MulTransVecAdd(v.curved, r)
	}
	f.Totals(v.curved)
}

// conjugate replaces the step by Newton's, unless no row has curvature. It solves by conjugate
// gradients, since the matrix would cost each row the square of the classes.
// forcing is the share of the residual that it may leave.
func (s *Softmax) conjugate(ctx context.Context, f *Function, slope []float64, forcing float64) {
	v, classes := &f.intercepts, s.Classes()
	// Rounding leaves a part that moves all classes alike, which no step can mend.
	mean := linalg.Sum(v.residual) / float64(classes)
	for k := range classes {
		v.residual[k] -= mean
	}
	clear(v.direction)
	first, before := 0.0, math.Inf(1)
	for n := 0; n < min(classes-1, maxConjugate) && ctx.Err() == nil; n++ {
		var size float64
		for k, r := range v.residual {
			size += r * r / v.predicted[k]
		}
		if size <= forcing*forcing*first {
			return
		}
		for k, r := range v.residual {
			v.direction[k] = r/v.predicted[k] + size/before*v.direction[k]
		}
		s.through(f, slope)
		for k, d := range v.direction {
			v.curved[k] = v.predicted[k]*d - v.curved[k]
		}
		length := size / kernels.Dot(v.direction, v.curved)
		if !(length > 0 && length < longestNewtonStep) {
			return
		}
		if n == 0 {
			first = size
			clear(v.step)
		}
		kernels.Axpy(length, v.direction, v.step)
		kernels.Axpy(-length, v.curved, v.residual)
		before = size
	}
}
