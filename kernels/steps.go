package kernels

import (
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/slice"
)

// Offset is the vector z = x − w from a snapshot w to an iterate x. It is held
// in a form in which a step costs the non-zeros of one row, however many
// columns there are. An Offset serves one goroutine at a time.
type Offset struct{ z csr.Iterate }

// Reset sets z to start, and takes a copy of grad, the gradient of the whole
// objective at the snapshot. It allocates only when z grows.
func (z *Offset) Reset(start, grad []float64) {
	slice.SameLength(len(start), len(grad))
	z.z.Reset(start, 1, grad, nil)
}

// Read writes z to dst.
func (z *Offset) Read(dst []float64) { z.z.Read(dst) }

// Step holds the row and the parameters of one variance-reduced step.
//
// With an L2 penalty λ, Decay is 1/(1 + λ·Eta); without one it is 1. Left at 0, it makes z zero.
// Theta = 1 gives SVRG, and a smaller Theta gives ANITA.
type Step struct {
	Row               int
	Theta, Eta, Decay float64
}

// VarianceReducedSteps moves z by each step in turn. at is the snapshot that
// [LogisticGradient] kept, and grad is the gradient given to [Offset.Reset]:
//
//	for _, s := range steps {
//		i, y := s.Row, ex.Y[s.Row]
//		margin := at.Margin[i] + s.Theta*SparseDot(row i of ex.X, z)
//		slope := -ex.Weight[i] * y / (1 + math.Exp(y*margin))
//		SparseAxpy(-s.Eta*(slope-at.Slope[i]), row i of ex.X, z)
//		Axpy(-s.Eta, grad, z)
//		Scale(s.Decay, z)
//	}
//
// After a panic, z is unspecified until the next Reset.
func VarianceReducedSteps(z *Offset, ex Examples, at Snapshot, steps []Step) {
	anchor := csr.Anchor{Examples: ex.internal(), Margin: at.Margin, Slope: at.Slope}
	z.z.Begin(&anchor)
	for _, s := range steps {
		z.z.Step(&anchor, s.Row, s.Theta, s.Eta, s.Decay)
	}
	z.z.End(&anchor)
}
