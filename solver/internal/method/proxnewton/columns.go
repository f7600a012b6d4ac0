package proxnewton

import (
	"context"
	"math"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/design"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

// columnForm is a copy B of the columns, each row times the root of its
// curvature, so that H is BᵀB plus a ridge. The image of Δ is B·Δ.
type columnForm struct {
	source  design.ColumnCache
	b       fused.Rows // row k is the working set's column k
	roots   []float64  // the intercept's column
	squares []float64
	ridge   []float64 // the diagonal of H − BᵀB
}

// A column whose rows are all confident has almost no curvature, and the model
// alone would send its weight anywhere. The ridge keeps its step to about this
// much margin, and vanishes with the violations. Less slows the first epochs.
const trustedMargin = 4

// refresh builds B on the given columns. It leaves out the rows whose curvature is
// below the share negligible of the mean, which in a confident model are many.
func (c *columnForm) refresh(ctx context.Context, f *objective.Function, at *objective.Point, set *columns.Subset, negligible float64) {
	arena, entries := c.source.Arena, c.source.Load(ctx, f.A, set)
	c.b.Ptr = scratch.Fit(arena, c.b.Ptr, len(set.List)+1)
	c.b.Idx, c.b.Val = scratch.Fit(arena, c.b.Idx, entries), scratch.Fit(arena, c.b.Val, entries)
	c.ridge, c.squares = scratch.Fit(arena, c.ridge, len(set.List)), scratch.Fit(arena, c.squares, len(set.List)+1)
	c.setRoots(f, at, negligible)
	var typical float64
	for _, j := range set.List {
		typical += min(f.Penalty.Violation(at.W[j], at.Grad[j]), f.Penalty.L1) / float64(len(set.List))
	}
	c.b.Ptr[0] = 0
	var meter poll.Meter
	for k, j := range set.List {
		idx, val := c.source.Column(j)
		if meter.Ended(ctx, len(idx)) {
			return
		}
		size := math.Sqrt(kernels.SquaredNorm(val) / float64(max(len(val), 1)))
		c.ridge[k] = f.Penalty.L2 + max(f.Penalty.Violation(at.W[j], at.Grad[j]), typical)*size/trustedMargin
		c.squares[k] = kernels.SquaredNorm(c.setColumn(k, idx, val)) + c.ridge[k]
	}
	c.squares[len(set.List)] = kernels.SquaredNorm(c.roots)
}

func (c *columnForm) setRoots(f *objective.Function, at *objective.Point, negligible float64) {
	c.roots = scratch.Fit(c.source.Arena, c.roots, f.A.Len())
	f.Loss.Curvatures(c.roots, at.Slope)
	// A long row can matter with little curvature, and any row can to the intercept.
	least := negligible * linalg.Sum(c.roots) / float64(len(c.roots))
	leastByLength := negligible * kernels.Dot(c.roots, f.A.Square) / float64(len(c.roots))
	for i, curvature := range c.roots {
		c.roots[i] = 0
		if curvature > least || curvature*f.A.Square[i] > leastByLength {
			c.roots[i] = math.Sqrt(curvature / f.Mass)
		}
	}
}

// setColumn makes column k of B from the matrix's, and returns its values.
func (c *columnForm) setColumn(k int, idx []int32, val []float64) []float64 {
	toIdx, toVal, kept := c.b.Idx[c.b.Ptr[k]:], c.b.Val[c.b.Ptr[k]:], 0
	for e, i := range idx {
		root := c.roots[i]
		toIdx[kept], toVal[kept] = i, val[e]*root
		kept += int(-math.Float64bits(root) >> 63) // 1 unless it is zero; a branch would be mispredicted
	}
	c.b.Ptr[k+1] = c.b.Ptr[k] + int64(kept)
	return toVal[:kept]
}

func (c *columnForm) entries(k int) int {
	if k == c.b.Len() {
		return len(c.roots)
	}
	return int(c.b.Ptr[k+1] - c.b.Ptr[k])
}

func (c *columnForm) imageSize() int         { return len(c.roots) }
func (c *columnForm) diagonal(k int) float64 { return c.squares[k] }

func (c *columnForm) add(image []float64, k int, by float64) {
	if k == c.b.Len() {
		kernels.Axpy(by, c.roots, image)
		return
	}
	idx, val := c.b.Row(k)
	kernels.SparseAxpy(by, idx, val, image)
}

func (c *columnForm) read(image []float64, k int, own float64) float64 {
	if k == c.b.Len() {
		return kernels.Dot(c.roots, image)
	}
	idx, val := c.b.Row(k)
	return kernels.SparseDot(idx, val, image) + c.ridge[k]*own
}

func (*columnForm) exact() bool { return false }

// maxConjugate steps are taken before the signs are looked at again.
const maxConjugate = 200

// solve runs conjugate gradients.
func (*columnForm) solve(ctx context.Context, m *quadratic, enough float64) {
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
