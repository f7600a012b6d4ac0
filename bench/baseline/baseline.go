// Package baseline has the methods that the ANITA paper measures itself against,
// for logistic regression without a penalty. They use only the exported kernels.
package baseline

import (
	"iter"
	"math/rand/v2"

	"github.com/anita/anita/kernels"
)

// Problem is the mean logistic loss of some rows, each of which is L-smooth.
// Its matrix must have values.
type Problem struct {
	kernels.Examples

	Cols int
	L    float64
}

// Method starts at zero and yields its iterates without end, each with the
// passes spent on it. A full gradient is one pass, and a row's gradient 1/n.
// An iterate is valid until the next.
type Method func(p *Problem, random *rand.Rand) iter.Seq2[float64, []float64]

// Loss returns the objective at w.
func (p *Problem) Loss(w []float64) float64 { return p.gradient(p.vector(), w, nil) }

func (p *Problem) n() float64        { return float64(len(p.Y)) }
func (p *Problem) vector() []float64 { return make([]float64, p.Cols) }

// gradient sets grad to the objective's gradient at w, and returns the objective.
func (p *Problem) gradient(grad, w []float64, keep *kernels.Snapshot) float64 {
	clear(grad)
	loss := kernels.LogisticGradient(grad, p.Examples, w, keep)
	kernels.Scale(1/p.n(), grad)
	return loss / p.n()
}

// anchor is a snapshot: a point's full gradient, and each row's slope there.
type anchor struct {
	kernels.Snapshot

	p    *Problem
	grad []float64
}

func (p *Problem) newAnchor() *anchor {
	return &anchor{kernels.Snapshot{Margin: make([]float64, len(p.Y)), Slope: make([]float64, len(p.Y))}, p, p.vector()}
}

func (a *anchor) move(w []float64) { a.p.gradient(a.grad, w, &a.Snapshot) }

// step subtracts from x rate times the variance-reduced gradient of row i,
// taken at the point at. It returns the change in the row's slope.
func (a *anchor) step(x []float64, rate float64, i int, at []float64) (delta float64) {
	idx, val := a.p.row(i)
	slope := [1]float64{a.p.Y[i] * kernels.SparseDot(idx, val, at)}
	kernels.LogisticDerivative(slope[:], slope[:])
	delta = a.p.Y[i]*slope[0] - a.Slope[i]
	kernels.Axpy(-rate, a.grad, x)
	kernels.SparseAxpy(-rate*delta, idx, val, x)
	return delta
}

func (p *Problem) row(i int) ([]int32, []float64) {
	lo, hi := p.X.Ptr[i], p.X.Ptr[i+1]
	return p.X.Idx[lo:hi], p.X.Val[lo:hi]
}
