package objective

import (
	"math"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
)

// Penalty is L1·‖w‖₁ + (L2/2)·‖w‖².
type Penalty struct{ L1, L2 float64 }

// None reports whether there is no penalty, and hence no proof.
func (p Penalty) None() bool { return p == Penalty{} }

// Value returns the penalty of w.
func (p Penalty) Value(w []float64) float64 {
	value := p.L2 / 2 * kernels.SquaredNorm(w)
	if p.L1 == 0 {
		return value
	}
	var size float64
	for _, v := range w {
		size += math.Abs(v)
	}
	return value + p.L1*size
}

// exactValue is Value, to a few ulps however long w is.
func (p Penalty) exactValue(w []float64) float64 {
	var sum exact.Sum
	for _, v := range w {
		sum.Add(p.L1*math.Abs(v) + p.L2/2*v*v)
	}
	return sum.Value()
}

// Violation returns the size of the least subgradient at the weight w, where
// the loss and the L2 part have the derivative grad.
func (p Penalty) Violation(w, grad float64) float64 {
	if w == 0 {
		return max(math.Abs(grad)-p.L1, 0)
	}
	return math.Abs(grad + math.Copysign(p.L1, w))
}

// residual sums up how far a gradient is from what the optimum has.
type residual struct {
	norm float64 // of the least subgradient

	// With an L1 part, for c the gradient of the loss alone:
	fenchel  float64 // Σ penalty(wⱼ) + penalty*(−cⱼ) + cⱼ·wⱼ, if L2 > 0
	steepest float64 // ‖c‖∞
	along    float64 // c·w
}

func (p Penalty) residual(w, grad []float64) (r residual) {
	if p.L1 == 0 {
		return residual{norm: linalg.Norm(grad)}
	}
	var along exact.Sum
	for j, g := range grad {
		c := g - p.L2*w[j]
		if size := math.Abs(c); size > r.steepest {
			r.steepest = size
		}
		if w[j] == 0 && math.Abs(c) <= p.L1 {
			continue
		}
		violation, excess := p.Violation(w[j], g), max(math.Abs(c)-p.L1, 0)
		r.norm += violation * violation
		along.AddProduct(c, w[j])
		if p.L2 > 0 {
			r.fenchel += max(p.L1*math.Abs(w[j])+c*w[j]+p.L2/2*w[j]*w[j]+excess*excess/(2*p.L2), 0)
		}
	}
	r.norm, r.along = math.Sqrt(r.norm), along.Value()
	return r
}

// solved returns the residual that the optimum would have, for a point of these sizes.
func (p Penalty) solved(at sizes) residual { return residual{steepest: p.L1, along: -at.penalty} }

// gap bounds the duality gap of a point, but for the Fenchel gaps of its rows.
// The gradient behind r is off by a vector no longer than gradientError.
func (p Penalty) gap(r residual, gradientError float64, at sizes) float64 {
	if p.L1 == 0 {
		return square(r.norm+gradientError) / (2 * p.L2)
	}
	// The slopes shrink until ‖c‖∞ ≤ L1. That costs at most the same share of the loss, and far less if the share is small.
	keep := min(1, p.L1/(r.steepest+gradientError)*(1-4*exact.Unit))
	cut := 1 - keep
	gap := at.penalty + keep*(r.along+gradientError*at.weights) + cut*min(at.loss, cut*at.shrinking.odds+at.shrinking.loss)
	if p.L2 > 0 {
		// The Fenchel gap is (1/L2)-smooth in c, which bounds the growth of its root.
		gap = min(gap, square(math.Sqrt(r.fenchel)+gradientError/math.Sqrt(2*p.L2)))
	}
	return max(gap, 0)
}

// sizes describe a point: its loss, its penalty, and the length of its weights.
type sizes struct {
	loss, penalty, weights float64
	shrinking              shrinking // with an L1 penalty
}

func square(x float64) float64 { return x * x }

// L1Change returns what the L1 part of the penalty gains from w + from·move, when by·move is added.
func (p Penalty) L1Change(w, move []float64, from, by float64) float64 {
	if p.L1 == 0 {
		return 0
	}
	var change float64
	for j, v := range move {
		change += math.Abs(w[j]+(from+by)*v) - math.Abs(w[j]+from*v)
	}
	return p.L1 * change
}
