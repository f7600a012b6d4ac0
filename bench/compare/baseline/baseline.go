// Package baseline has the methods in Table 1 of the ANITA paper, for logistic
// regression. They use only the exported kernels. docs/paper.md lists their parameters.
package baseline

import (
	"iter"
	"math/rand/v2"

	"github.com/anita/anita/kernels"
)

// Problem is the mean logistic loss of some rows, each of which is L-smooth,
// plus (Mu/2)·‖w‖². Its matrix must have values.
type Problem struct {
	kernels.Examples

	Cols  int
	L, Mu float64
}

// Method starts at zero and yields its iterates without end, each with the
// passes spent on it. A full gradient is one pass, and a row's gradient 1/n.
// An iterate is valid until the next.
type Method func(p *Problem, random *rand.Rand) iter.Seq2[float64, []float64]

// Loss returns the objective at w.
func (p *Problem) Loss(w []float64) float64 {
	return p.gradient(p.vector(), w, nil) + p.Mu/2*kernels.SquaredNorm(w)
}

func (p *Problem) n() float64        { return float64(len(p.Y)) }
func (p *Problem) vector() []float64 { return make([]float64, p.Cols) }

// gradient sets grad to the gradient of the mean loss at w, and returns that loss.
func (p *Problem) gradient(grad, w []float64, keep *kernels.Snapshot) float64 {
	clear(grad)
	loss := kernels.LogisticGradient(grad, p.Examples, w, keep)
	kernels.Scale(1/p.n(), grad)
	return loss / p.n()
}

// shrink is the penalty's proximal step.
func (p *Problem) shrink(x []float64, rate float64) {
	if p.Mu > 0 {
		kernels.Scale(1/(1+rate*p.Mu), x)
	}
}

func (p *Problem) row(i int) ([]int32, []float64) {
	lo, hi := p.X.Ptr[i], p.X.Ptr[i+1]
	return p.X.Idx[lo:hi], p.X.Val[lo:hi]
}

func (p *Problem) margin(i int, w []float64) float64 {
	idx, val := p.row(i)
	return kernels.SparseDot(idx, val, w)
}

// addRow adds scale times row i to x.
func (p *Problem) addRow(x []float64, scale float64, i int) {
	idx, val := p.row(i)
	kernels.SparseAxpy(scale, idx, val, x)
}

// anchor holds a slope for each row, and the gradient that they add up to.
// It is the snapshot of some methods, and the table of others.
type anchor struct {
	kernels.Snapshot

	p    *Problem
	grad []float64
}

func (p *Problem) newAnchor() *anchor {
	return &anchor{kernels.Snapshot{Margin: make([]float64, len(p.Y)), Slope: make([]float64, len(p.Y))}, p, p.vector()}
}

func (a *anchor) move(w []float64) { a.p.gradient(a.grad, w, &a.Snapshot) }

// change returns how far row i's slope at a margin is from the one that is held.
func (a *anchor) change(i int, margin float64) float64 {
	slope := [1]float64{a.p.Y[i] * margin}
	kernels.LogisticDerivative(slope[:], slope[:])
	return a.p.Y[i]*slope[0] - a.Slope[i]
}

// record adds delta to the slope of row i.
func (a *anchor) record(i int, delta float64) {
	a.Slope[i] += delta
	a.p.addRow(a.grad, delta/a.p.n(), i)
}

// descend takes a proximal step from x against the gradient plus delta times row i.
func (a *anchor) descend(x []float64, rate float64, i int, delta float64) {
	kernels.Axpy(-rate, a.grad, x)
	a.p.addRow(x, -rate*delta, i)
	a.p.shrink(x, rate)
}

// step descends along the variance-reduced gradient of row i, taken at the
// point at. It returns the change in the row's slope.
func (a *anchor) step(x []float64, rate float64, i int, at []float64) (delta float64) {
	delta = a.change(i, a.p.margin(i, at))
	a.descend(x, rate, i, delta)
	return delta
}
