package anita

import (
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/solver/internal/objective"
)

// rounded is the iterate of the logistic loss on compact rows. Its kernels are those behind kernels.Compact.
type rounded struct {
	f      *objective.Function
	epoch  *epoch
	z      compact.Iterate
	anchor compact.Anchor[float64]
}

func (r *rounded) reset(e *epoch) {
	f := r.f
	r.epoch = e
	r.anchor = compact.Anchor[float64]{
		Y: f.Logistic.Y, Weight: f.Logistic.Weight, Scale: f.A.Scale,
		Slope: e.at.Slope, Margin: e.at.Margin, Score: e.sampling.Score, Gain: e.sampling.Gain,
	}
	if e.opening {
		r.z.ResetPlain(f.A.Cols)
	} else {
		r.z.Reset(e.lead, e.leadShare, f.Weights(e.at.Grad), e.metric.factor, e.gradientNorm)
	}
	var intercept float64
	if e.lead != nil {
		intercept = e.leadShare * f.Intercepts(e.lead)[0]
	}
	r.z.SetIntercept(intercept, e.metric.intercept)
}

func (r *rounded) step(steps csr.Steps) { r.z.Steps(r.epoch.rows, &r.anchor, steps, r.epoch.batch) }

func (r *rounded) read(dst []float64) {
	r.z.Read(r.f.Weights(dst))
	r.f.Intercepts(dst)[0] = r.z.Intercept()
	r.anchor = compact.Anchor[float64]{}
}
