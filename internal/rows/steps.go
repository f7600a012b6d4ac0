package rows

import (
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/lazy"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// Epoch is what all steps between two snapshots share. A vector over
// the columns has the iterate's width numbers for each, and then the intercepts.
type Epoch struct {
	// Y and Weight, which may be nil, give the logistic loss. A softmax has Loss instead.
	Y, Weight []float64
	Loss      Loss

	// These are of the snapshot. Without Grad, the steps are plain SGD.
	Margin, Slope, Grad    []float64
	GradientNorm, MeanLoss float64

	// The epoch starts from z = LeadShare·Lead, where nil is zero.
	Lead      []float64
	LeadShare float64

	// Factor multiplies each column's step, and is nil for 1. InterceptFactor is 0 without an intercept.
	Factor          []float64
	InterceptFactor float64

	Batch int // rows a step
	lazy.Sampling
}

// interceptLead returns where a logistic fit's intercept starts.
func (e *Epoch) interceptLead() float64 {
	if e.Lead == nil {
		return 0
	}
	return e.LeadShare * e.Lead[len(e.Lead)-1]
}

// Loss sets slope to the derivatives of row i's loss at its margins.
type Loss interface {
	Evaluate(slope, margin []float64, i int) float64
}

// Iterate is z = x − w, as package lazy describes it.
type Iterate interface {
	// LeastBatch returns the fewest rows that a step may have.
	LeastBatch() int
	Reset(e *Epoch)
	Step(steps lazy.Steps)
	// Read writes z to dst, and lets go of the epoch.
	Read(dst []float64)
}

// roundedIterate steps on compact rows. Its kernels are those behind kernels.Compact.
type roundedIterate struct {
	a      *Matrix
	rows   *compact.Matrix
	z      compact.Iterate
	anchor compact.Anchor[float64]
	batch  int
}

func (*roundedIterate) LeastBatch() int { return 1 }

func (r *roundedIterate) Reset(e *Epoch) {
	cols := r.a.Cols
	r.batch = e.Batch
	r.anchor = compact.Anchor[float64]{
		Y: e.Y, Weight: e.Weight, Scale: r.a.Scale, Slope: e.Slope, Margin: e.Margin, Score: e.Score, Gain: e.Gain,
		MeanLoss: e.MeanLoss,
	}
	if e.Grad == nil {
		r.z.ResetPlain(cols)
	} else {
		r.z.Reset(e.Lead, e.LeadShare, e.Grad[:cols], e.Factor, e.GradientNorm)
	}
	r.z.SetIntercept(e.interceptLead(), e.InterceptFactor)
}

func (r *roundedIterate) Step(steps lazy.Steps) { r.z.Steps(r.rows, &r.anchor, steps, r.batch) }

func (r *roundedIterate) Read(dst []float64) {
	r.z.Read(dst[:r.a.Cols])
	dst[r.a.Cols] = r.z.Intercept()
	r.anchor = compact.Anchor[float64]{}
}

// exactIterate steps on the exact rows, where there can be no compact copy.
type exactIterate struct {
	a        *Matrix
	z        csr.Iterate
	anchor   csr.Anchor
	sampling lazy.Sampling
	zeros    []float64
}

func (*exactIterate) LeastBatch() int { return csr.BatchRows }

func (x *exactIterate) Reset(e *Epoch) {
	a, grad := x.a, e.Grad
	x.sampling = e.Sampling
	x.anchor = csr.Anchor{
		Examples: csr.Examples{Rows: a.Rows.Rows, Y: e.Y, Weight: e.Weight},
		Margin:   e.Margin, Slope: e.Slope, Scale: a.Scale,
	}
	if grad == nil {
		if x.zeros == nil {
			x.zeros = scratch.Zeros[float64](x.z.Arena, max(a.Len(), a.Cols))
		}
		x.anchor.Slope, grad = x.zeros[:a.Len()], x.zeros
	}
	x.z.Reset(slice.Part(e.Lead, 0, a.Cols), e.LeadShare, grad[:a.Cols], e.Factor)
	x.z.SetIntercept(e.interceptLead(), e.InterceptFactor)
}

func (x *exactIterate) Step(steps lazy.Steps) { x.z.Batches(&x.anchor, steps, x.sampling) }

func (x *exactIterate) Read(dst []float64) {
	x.z.Read(dst[:x.a.Cols])
	dst[x.a.Cols] = x.z.Intercept()
	x.anchor = csr.Anchor{}
}
