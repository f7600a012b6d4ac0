package rows

import (
	"context"
	"math"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/vector"
)

// Columns is a copy B of some columns of a matrix, with each row multiplied by a root.
// A column of ones comes last. An image is a vector over the rows.
type Columns struct {
	// Arena lends the copy its memory.
	Arena *scratch.Arena
	// Squares holds the squared length of each column of B, and Sizes the root mean square of its non-zeros in the matrix.
	Squares, Sizes []float64

	source columnCache
	set    []int32
	roots  []float64
	// Row k of exact is column k of B. If the copy is rounded, exact has only their pointers.
	exact   csr.Rows
	rounded bool

	long     compact.Matrix
	roots32  []float32
	sweeper  compact.Sweeper // holds the image during a sweep of the rounded copy
	sweeping bool
}

// Set copies the columns in set. It keeps roots. likely tells which other columns may be
// needed later, and mayRound whether B may be rounded. If ctx ends, the copy is incomplete.
func (c *Columns) Set(ctx context.Context, a *Matrix, set *columns.Subset, roots []float64, likely func(column int) bool, mayRound bool) {
	c.source.arena = c.Arena
	size, entries := len(set.List), c.source.load(ctx, a, set, likely)
	c.set, c.roots = set.List, roots
	c.rounded = mayRound && a.roundsColumns(size, entries)
	if c.rounded {
		c.long.Reset(c.Arena, size, a.Len(), entries)
		c.sweeper = compact.Sweeper{Rows: &c.long, X: scratch.Fit(c.Arena, c.sweeper.X, a.Len())}
		c.roots32 = scratch.Fit(c.Arena, c.roots32, a.Len())
		compact.Narrow(c.roots32, roots, 1)
		entries = a.Len() + compact.Slack // one column at a time
	}
	c.exact.Ptr = scratch.Fit(c.Arena, c.exact.Ptr, size+1)
	c.exact.Idx = scratch.Fit(c.Arena, c.exact.Idx, entries)
	c.exact.Val = scratch.Fit(c.Arena, c.exact.Val, entries)
	c.Squares = scratch.Fit(c.Arena, c.Squares, size+1)
	c.Sizes = scratch.Fit(c.Arena, c.Sizes, size)
	c.exact.Ptr[0], c.Squares[size] = 0, vector.SquaredNorm(roots)
	var meter poll.Meter
	for k, j := range set.List {
		idx, val := c.source.column(j)
		if meter.Ended(ctx, len(idx)) {
			return
		}
		c.setColumn(k, idx, val)
	}
}

// setColumn makes column k of B from the matrix's.
func (c *Columns) setColumn(k int, idx []int32, val []float64) {
	at := c.exact.Ptr[k]
	c.exact.Ptr[k+1] = at + int64(len(idx))
	if c.rounded {
		at = 0
	}
	weighed, roots := c.exact.Val[at:][:len(idx)], c.roots
	for e, i := range idx {
		weighed[e] = val[e] * roots[i]
	}
	if c.rounded {
		c.Squares[k] = c.long.Append(idx, weighed)
	} else {
		copy(c.exact.Idx[at:], idx)
		c.Squares[k] = vector.SquaredNorm(weighed)
	}
	c.Sizes[k] = math.Sqrt(vector.SquaredNorm(val) / float64(max(len(val), 1)))
}

// Rounded reports whether B is rounded. Dot then works only in a sweep.
func (c *Columns) Rounded() bool { return c.rounded }

// Entries returns the number of non-zeros in column k.
func (c *Columns) Entries(k int) int {
	if k == len(c.set) {
		return len(c.roots)
	}
	return int(c.exact.Ptr[k+1] - c.exact.Ptr[k])
}

// BeginSweep starts a run of Dot and Add on one image, which is out of date until EndSweep.
func (c *Columns) BeginSweep(image []float64) {
	c.sweeping = c.rounded
	if c.sweeping {
		compact.Narrow(c.sweeper.X, image, 1)
	}
}

// EndSweep ends that run.
func (c *Columns) EndSweep(image []float64) {
	if c.sweeping {
		c.sweeper.Flush()
		compact.Widen(image, c.sweeper.X, 1)
	}
	c.sweeping = false
}

// Dot returns column k times image. It may start fetching the column next.
func (c *Columns) Dot(image []float64, k, next int) float64 {
	switch ones := k == len(c.set); {
	case c.sweeping && ones:
		c.sweeper.Flush()
		return float64(vector.Dot32(c.roots32, c.sweeper.X))
	case c.sweeping:
		return c.sweeper.Dot(k, min(next, len(c.set)-1))
	case ones:
		return vector.Dot(c.roots, image)
	}
	return c.exact.DotRow(k, image)
}

// Add adds column k times a factor to image.
func (c *Columns) Add(image []float64, k int, factor float64) {
	switch ones := k == len(c.set); {
	case c.sweeping && ones:
		vector.Axpy32(compact.Single(factor), c.roots32, c.sweeper.X)
	case c.sweeping:
		c.sweeper.Add(k, factor)
	case ones:
		vector.Axpy(factor, c.roots, image)
	case c.rounded:
		idx, val := c.source.column(c.set[k])
		for e, i := range idx {
			image[i] += factor * (val[e] * c.roots[i])
		}
	default:
		c.exact.AddRow(k, factor, image)
	}
}
