package proximal

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/design"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/precond"
	"github.com/anita/anita/solver/internal/symmetric"
)

// form is the Hessian H of the smooth part on the working set, an intercept last.
// A move Δ is kept as an image, from which each element of H·Δ can be read.
type form interface {
	imageSize() int
	diagonal(k int) float64
	// add adds to an image that of a move of element k.
	add(image []float64, k int, by float64)
	// read returns element k of H·Δ, given Δ's image and its own element k.
	read(image []float64, k int, own float64) float64
	// solve sets m.step to about −H⁻¹·m.slope on the free elements. It may stop once
	// a sweep would gain less than enough, unless the form is exact.
	solve(ctx context.Context, m *model, enough float64)
	exact() bool
}

// sampledForm is a dense Hessian, for few columns. The image of Δ is H·Δ.
type sampledForm struct {
	*precond.Hessian

	support  symmetric.Matrix
	free     []int32
	solution []float64
}

func (s *sampledForm) refresh(ctx context.Context, at *objective.Point, draws float64, random *rand.PCG) (visited float64) {
	s.Measure(ctx, at)
	s.Weigh(ctx)
	visited = s.Assemble(ctx, at, draws, random)
	s.Mirror()
	return visited
}

func (s *sampledForm) imageSize() int                                 { return s.Order() }
func (s *sampledForm) diagonal(k int) float64                         { return s.Row(k)[k] }
func (s *sampledForm) add(image []float64, k int, by float64)         { kernels.Axpy(by, s.Row(k), image) }
func (s *sampledForm) read(image []float64, k int, _ float64) float64 { return image[k] }

func (*sampledForm) exact() bool { return true }

// damping is added to each curvature, as a share of it. Between equal columns
// the step is then long, and ends where one of them reaches zero.
const damping = 1e-14

func (s *sampledForm) solve(ctx context.Context, m *model, _ float64) {
	s.support.Arena, s.free = s.Arena, scratch.Fit(s.Arena, s.free, len(m.x))[:0]
	for k := range m.x {
		if m.free(k) {
			s.free = append(s.free, int32(k))
		}
	}
	s.support.Reset(len(s.free))
	s.solution = scratch.Fit(s.Arena, s.solution, len(s.free))
	for a, k := range s.free {
		from, to := s.Row(int(k)), s.support.Row(a)[a:]
		for b, l := range s.free[a:] {
			to[b] = from[l]
		}
		to[0] = m.curvature(int(k)) * (1 + damping)
		s.solution[a] = -m.slope[k]
	}
	s.support.Factor(ctx)
	s.support.Solve(s.solution)
	for a, k := range s.free {
		m.step[k] = s.solution[a]
	}
}

// columnForm is a copy B of the columns, each row times the root of its
// curvature, so that H is BᵀB plus a ridge. The image of Δ is B·Δ.
type columnForm struct {
	transpose design.Transpose
	val       []float64 // of B, under the transpose's indices
	roots     []float64 // the intercept's column
	squares   []float64
	ridge     []float64 // the diagonal of H − BᵀB
}

// A column whose rows are all confident has almost no curvature, and the model
// alone would send its weight anywhere. The ridge keeps its step to about this
// much margin, and vanishes with the violations. Less slows the first epochs.
const trustedMargin = 4

func (c *columnForm) refresh(ctx context.Context, f *objective.Function, at *objective.Point, h *precond.Hessian, changed bool) {
	t := &c.transpose
	if changed {
		t.Set(ctx, f.A, h.Positions(), len(h.Columns))
	}
	c.ridge, c.roots = scratch.Fit(t.Arena, c.ridge, len(h.Columns)), scratch.Fit(t.Arena, c.roots, f.A.Len())
	f.Loss.Curvatures(c.roots, at.Slope)
	for i, curvature := range c.roots {
		c.roots[i] = math.Sqrt(max(curvature, 0) / f.Mass)
	}
	var typical float64
	for _, j := range h.Columns {
		typical += min(f.Penalty.Violation(at.W[j], at.Grad[j]), f.Penalty.L1) / float64(len(h.Columns))
	}
	c.val, c.squares = scratch.Fit(t.Arena, c.val, len(t.Val)), scratch.Fit(t.Arena, c.squares, t.Len()+1)
	for k := 0; k < t.Len() && (k%pollColumns != 0 || ctx.Err() == nil); k++ {
		idx, val := t.Column(k)
		scaled := c.val[t.Ptr[k]:t.Ptr[k+1]]
		for e, i := range idx {
			scaled[e] = val[e] * c.roots[i]
		}
		j, size := h.Columns[k], math.Sqrt(kernels.SquaredNorm(val)/float64(max(len(val), 1)))
		c.ridge[k] = f.Penalty.L2 + max(f.Penalty.Violation(at.W[j], at.Grad[j]), typical)*size/trustedMargin
		c.squares[k] = kernels.SquaredNorm(scaled) + c.ridge[k]
	}
	c.squares[t.Len()] = kernels.SquaredNorm(c.roots)
}

// pollColumns is the work between looks at the context.
const pollColumns = 16

func (c *columnForm) imageSize() int         { return len(c.roots) }
func (c *columnForm) diagonal(k int) float64 { return c.squares[k] }

func (c *columnForm) column(k int) (idx []int32, val []float64) {
	lo, hi := c.transpose.Ptr[k], c.transpose.Ptr[k+1]
	return c.transpose.Idx[lo:hi], c.val[lo:hi]
}

func (c *columnForm) add(image []float64, k int, by float64) {
	if k == c.transpose.Len() {
		kernels.Axpy(by, c.roots, image)
		return
	}
	idx, val := c.column(k)
	kernels.SparseAxpy(by, idx, val, image)
}

func (c *columnForm) read(image []float64, k int, own float64) float64 {
	if k == c.transpose.Len() {
		return kernels.Dot(c.roots, image)
	}
	idx, val := c.column(k)
	return kernels.SparseDot(idx, val, image) + c.ridge[k]*own
}

func (*columnForm) exact() bool { return false }

// maxConjugate steps are taken before the signs are looked at again.
const maxConjugate = 200

// solve runs conjugate gradients.
func (*columnForm) solve(ctx context.Context, m *model, enough float64) {
	copy(m.residual, m.slope)
	clear(m.direction)
	before := math.Inf(1)
	for range maxConjugate {
		var size float64
		for k, r := range m.residual {
			size += r * r / m.curvature(k)
		}
		if size <= enough/2 || ctx.Err() != nil {
			return
		}
		for k, r := range m.residual {
			m.direction[k] = size/before*m.direction[k] - r/m.curvature(k)
		}
		m.curve(m.direction)
		length := size / kernels.Dot(m.direction, m.curved)
		if !(length > 0 && length <= math.MaxFloat64) {
			return
		}
		kernels.Axpy(length, m.direction, m.step)
		kernels.Axpy(length, m.curved, m.residual)
		before = size
	}
}
