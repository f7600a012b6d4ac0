package solver

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/prepare"
	"github.com/anita/anita/solver/internal/linalg"
)

// A column far from zero, such as a date, costs every sum most of its digits. An intercept can take
// up such an offset m, so a fit that has one runs on a copy without it: the intercept there is b + m·w.

// centred is the matrix without its offsets.
type centred struct {
	sync.Mutex

	known   bool
	a       *rows.Matrix     // nil if there are none
	offsets []prepare.Offset // by the columns of a.Unfolded
}

// withoutOffsets returns the matrix for fits with an intercept, and the offsets that it has lost.
func (s *Solver) withoutOffsets(ctx context.Context) (*rows.Matrix, []prepare.Offset) {
	c := &s.centred
	c.Lock()
	defer c.Unlock()
	if !c.known && !s.config.Normalize && s.config.Group == nil && s.config.MayCopy {
		c.find(ctx, csr.Rows(s.x.CSR()), s.config)
		c.known = c.a != nil || ctx.Err() == nil
	}
	return cmp.Or(c.a, s.a), c.offsets
}

func (c *centred) find(ctx context.Context, x csr.Rows, config rows.Config) {
	offsets := prepare.FindOffsets(x, config.Cols)
	if offsets == nil {
		return
	}
	x, offsets = prepare.Centre(ctx, x, offsets, config.Arena)
	if offsets == nil {
		return
	}
	a, err := rows.New(ctx, x, config)
	if err != nil {
		return
	}
	for k := 0; k < len(offsets) && a.Used != nil; k++ {
		at, _ := slices.BinarySearch(a.Used, offsets[k].Column)
		offsets[k].Column = int32(at)
	}
	c.a, c.offsets = a, offsets
}

// shiftIntercept returns b + sign·m·w for one class of the snapshot's weights, rounded once.
func (f *fit) shiftIntercept(class int, sign float64) float64 {
	o := f.objective
	sum := exact.Sum{High: o.Intercepts(f.At.W)[class]}
	for _, offset := range f.offsets {
		sum.AddProduct(sign*offset.Value, f.At.W[o.A.Column(offset.Column)*o.Width+class])
	}
	return sum.Value()
}

// shiftError bounds what the rounding of the caller's intercepts adds to the objective.
func (f *fit) shiftError() float64 {
	o := f.objective
	var size float64
	for _, offset := range f.offsets {
		for _, w := range f.At.W[o.A.Column(offset.Column)*o.Width:][:f.classes] {
			size += math.Abs(offset.Value * w)
		}
	}
	if size == 0 {
		return 0
	}
	off := 2 * exact.Unit * (size + linalg.Norm(o.Intercepts(f.At.W)))
	// The loss's derivative in the intercepts is at most 2 long, and its curvature at most 1.
	const gradientError = 1e-3
	return off*min(2, f.status.GradientNorm+gradientError) + off*off/2
}
