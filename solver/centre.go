package solver

import (
	"cmp"
	"context"
	"math"
	"sync"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/prepare"
	"github.com/anita/anita/solver/internal/linalg"
)

// A column far from zero, such as a date, costs every sum most of its digits. A fit with an intercept b
// runs on a copy in which such columns have lost their centres m. The intercept there is b + m·w.

// centred is that copy.
type centred struct {
	sync.Mutex

	known   bool
	a       *rows.Matrix     // nil if there are none
	centres []prepare.Centre // by the columns of a.Unfolded
}

// centredMatrix returns the matrix for fits with an intercept, and the centres that it has lost.
func (s *Solver) centredMatrix(ctx context.Context) (*rows.Matrix, []prepare.Centre) {
	c := &s.centred
	c.Lock()
	defer c.Unlock()
	if group := s.config.Group; !c.known && !s.config.Normalize && !group.Any(!s.config.MayCopy) {
		c.find(ctx, csr.Rows(s.x.CSR()), s.config)
		c.known = c.a != nil || !group.Any(ctx.Err() != nil)
	}
	return cmp.Or(c.a, s.a), c.centres
}

func (c *centred) find(ctx context.Context, x csr.Rows, config prepare.Config) {
	centres := prepare.FindCentres(x, config)
	if centres == nil {
		return
	}
	x, centres = prepare.Subtract(ctx, x, centres, config)
	if centres == nil {
		return
	}
	a, err := rows.New(ctx, x, config)
	if err != nil {
		return
	}
	for k := range centres {
		at, _ := a.NumberOf(centres[k].Column)
		centres[k].Column = int32(at)
	}
	c.a, c.centres = a, centres
}

// shiftIntercept returns b + sign·m·w for one class of the snapshot's weights, rounded once.
func (f *fit) shiftIntercept(class int, sign float64) float64 {
	sum := exact.Sum{High: f.objective.Intercepts(f.At.W)[class]}
	for _, centre := range f.centres {
		sum.AddProduct(sign*centre.Value, f.weightOf(centre, class))
	}
	return sum.Value()
}

// weightOf returns the weight that the caller will get for a centred column.
func (f *fit) weightOf(centre prepare.Centre, class int) float64 {
	o := f.objective
	return o.CallersWeight(int(centre.Column), f.At.W[o.A.Column(centre.Column)*o.Width+class])
}

// shiftError bounds what the rounding of the caller's intercepts adds to the objective.
func (f *fit) shiftError() float64 {
	o := f.objective
	var size float64
	for _, centre := range f.centres {
		for class := range f.classes {
			size += math.Abs(centre.Value * f.weightOf(centre, class))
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
