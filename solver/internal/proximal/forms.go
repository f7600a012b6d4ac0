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
}

// sampledForm is a dense Hessian, for few columns. The image of Δ is H·Δ.
type sampledForm struct{ *precond.Hessian }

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

// columnForm is a copy B of the columns, each row times the root of its
// curvature, so that H = BᵀB + L2. The image of Δ is B·Δ.
type columnForm struct {
	transpose design.Transpose
	val       []float64 // of B, under the transpose's indices
	roots     []float64 // the intercept's column
	squares   []float64
	l2        float64
}

func (c *columnForm) refresh(ctx context.Context, f *objective.Function, at *objective.Point, h *precond.Hessian, changed bool) {
	t := &c.transpose
	if changed {
		t.Set(ctx, f.A, h.Positions(), len(h.Columns))
	}
	c.l2, c.roots = f.Penalty.L2, scratch.Fit(t.Arena, c.roots, f.A.Len())
	f.Loss.Curvatures(c.roots, at.Slope)
	for i, curvature := range c.roots {
		c.roots[i] = math.Sqrt(max(curvature, 0) / f.Mass)
	}
	c.val, c.squares = scratch.Fit(t.Arena, c.val, len(t.Val)), scratch.Fit(t.Arena, c.squares, t.Len()+1)
	for k := 0; k < t.Len() && (k%pollColumns != 0 || ctx.Err() == nil); k++ {
		idx, val := t.Column(k)
		scaled := c.val[t.Ptr[k]:t.Ptr[k+1]]
		for e, i := range idx {
			scaled[e] = val[e] * c.roots[i]
		}
		c.squares[k] = kernels.SquaredNorm(scaled) + c.l2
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
	return kernels.SparseDot(idx, val, image) + c.l2*own
}
