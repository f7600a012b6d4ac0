package proxnewton

import (
	"context"
	"math"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/objective"
)

// columnForm is a copy B of the columns, each row times the root of its
// curvature, so that the loss's Hessian is BᵀB. The image of Δ is B·Δ.
type columnForm struct {
	rows.Columns

	roots []float64
}

// Columns whose derivative is this share of the penalty are likely to be needed later. They
// are copied along with the working set, since each copy costs two passes over the matrix.
const likely = 0.5

// refresh builds B on the given columns. A solve needs it exact; otherwise it may be rounded.
func (c *columnForm) refresh(ctx context.Context, f *objective.Function, at *objective.Point, set *columns.Subset, mayRound bool) {
	f.Resize(f.A.Len(), &c.roots)
	f.Loss.Curvatures(c.roots, at.Slope)
	for i, curvature := range c.roots {
		c.roots[i] = math.Sqrt(max(curvature, 0) / f.Mass)
	}
	c.Set(ctx, f.A, set, c.roots, func(j int) bool { return math.Abs(at.Grad[j]) > likely*f.Penalty.L1 }, mayRound)
}

func (c *columnForm) imageSize() int         { return len(c.roots) }
func (c *columnForm) diagonal(k int) float64 { return c.Squares[k] }

func (*columnForm) inner(a move, image []float64) float64 { return kernels.Dot(a.image, image) }

func (c *columnForm) fill(row []float64, elements []int32, image []float64) {
	c.Add(image, int(elements[0]), 1)
	for b, k := range elements {
		row[b] = c.Dot(image, int(k), int(k))
	}
	c.Add(image, int(elements[0]), -1) // exactly zero again
}

func (c *columnForm) fillWork(free []int32) (work float64) {
	const call = 8
	for a, k := range free {
		work += float64(a) * float64(call+c.Entries(int(k)))
	}
	return work
}
