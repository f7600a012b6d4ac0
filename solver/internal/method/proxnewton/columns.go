package proxnewton

import (
	"context"
	"math"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/design"
	"github.com/anita/anita/solver/internal/objective"
)

// columnForm is a copy B of the columns, each row times the root of its
// curvature, so that the loss's Hessian is BᵀB. The image of Δ is B·Δ.
type columnForm struct {
	source design.ColumnCache
	set    []int32
	// Row k of b is the working set's column k. If long is set it holds them instead, and b has only their pointers.
	b     csr.Rows
	long  *longColumns
	room  longColumns // what long points to
	roots []float64   // the intercept's column
	// By column: the diagonal of BᵀB, and the root mean square of the non-zeros.
	squares, sizes []float64
}

// Columns whose derivative is this share of the penalty are likely to be needed later. They
// are copied along with the working set, since each copy costs two passes over the matrix.
const likely = 0.5

// refresh builds B on the given columns, in compact rows if they are long and it may round.
func (c *columnForm) refresh(ctx context.Context, f *objective.Function, at *objective.Point, set *columns.Subset, mayRound bool) {
	arena, size := c.source.Arena, len(set.List)
	entries := c.source.Load(ctx, f.A, set, func(j int) bool { return math.Abs(at.Grad[j]) > likely*f.Penalty.L1 })
	c.set, c.long = set.List, nil
	if mayRound && size > 0 && entries >= longColumn*size && f.A.InCompactRange() {
		c.long = &c.room
		c.long.reset(arena, size, f.A.Len(), entries)
		entries = f.A.Len() + compact.Slack // one column at a time
	}
	c.b.Ptr = scratch.Fit(arena, c.b.Ptr, size+1)
	c.b.Idx, c.b.Val = scratch.Fit(arena, c.b.Idx, entries), scratch.Fit(arena, c.b.Val, entries)
	c.squares = scratch.Fit(arena, c.squares, size+1)
	c.sizes = scratch.Fit(arena, c.sizes, size)
	c.setRoots(f, at)
	c.b.Ptr[0] = 0
	var meter poll.Meter
	for k, j := range set.List {
		idx, val := c.source.Column(j)
		if meter.Ended(ctx, len(idx)) {
			return
		}
		c.setColumn(k, idx, val)
	}
	c.squares[size] = kernels.SquaredNorm(c.roots)
	if c.long != nil {
		compact.Narrow(c.long.roots, c.roots, 1)
	}
}

func (c *columnForm) setRoots(f *objective.Function, at *objective.Point) {
	c.roots = scratch.Fit(c.source.Arena, c.roots, f.A.Len())
	f.Loss.Curvatures(c.roots, at.Slope)
	for i, curvature := range c.roots {
		c.roots[i] = math.Sqrt(max(curvature, 0) / f.Mass)
	}
}

// setColumn makes column k of B from the matrix's.
func (c *columnForm) setColumn(k int, idx []int32, val []float64) {
	toIdx, toVal := c.b.Idx, c.b.Val
	if c.long == nil {
		toIdx, toVal = toIdx[c.b.Ptr[k]:], toVal[c.b.Ptr[k]:]
	}
	kept := copy(toIdx, idx)
	for e, i := range idx {
		toVal[e] = val[e] * c.roots[i]
	}
	c.b.Ptr[k+1] = c.b.Ptr[k] + int64(kept)
	if c.long != nil {
		c.squares[k] = c.long.rows.Append(toIdx[:kept], toVal[:kept])
	} else {
		c.squares[k] = kernels.SquaredNorm(toVal[:kept])
	}
	c.sizes[k] = math.Sqrt(kernels.SquaredNorm(val) / float64(max(len(val), 1)))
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
	switch {
	case k == c.b.Len():
		kernels.Axpy(by, c.roots, image)
	case c.long == nil:
		idx, val := c.b.Row(k)
		kernels.SparseAxpy(by, idx, val, image)
	default: // rarely, since sweeps go to c.long
		idx, val := c.source.Column(c.set[k])
		for e, i := range idx {
			image[i] += by * (val[e] * c.roots[i])
		}
	}
}

// read is not for long columns.
func (c *columnForm) read(image []float64, k int) float64 {
	if k == c.b.Len() {
		return kernels.Dot(c.roots, image)
	}
	idx, val := c.b.Row(k)
	return kernels.SparseDot(idx, val, image)
}

func (*columnForm) inner(a move, image []float64) float64 { return kernels.Dot(a.image, image) }

func (c *columnForm) fill(row []float64, elements []int32, image []float64) {
	c.add(image, int(elements[0]), 1)
	for b, k := range elements {
		row[b] = c.read(image, int(k))
	}
	c.add(image, int(elements[0]), -1) // exactly zero again
}

func (c *columnForm) fillWork(free []int32) (work float64) {
	const call = 8
	for a, k := range free {
		work += float64(a) * float64(call+c.entries(int(k)))
	}
	return work
}
