package anita

import (
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/solver/internal/objective"
)

// logistic is the iterate of the logistic loss on the exact rows. Its kernels are those behind kernels.VarianceReducedSteps.
type logistic struct {
	f      *objective.Function
	epoch  *epoch
	z      csr.Iterate
	anchor csr.Anchor
	zeros  []float64
}

func (l *logistic) reset(e *epoch) {
	a, loss, grad := l.f.A, l.f.Logistic, l.f.Weights(e.at.Grad)
	l.epoch = e
	l.anchor = csr.Anchor{
		Examples: csr.Examples{Rows: a.Rows, Y: loss.Y, Weight: loss.Weight},
		Margin:   e.at.Margin, Slope: e.at.Slope, Scale: a.Scale,
	}
	if e.opening {
		if l.zeros == nil {
			l.zeros = scratch.Zeros[float64](l.z.Arena, max(a.Len(), a.Cols))
		}
		l.anchor.Slope, grad = l.zeros[:a.Len()], l.zeros[:a.Cols]
	}
	l.z.Reset(slice.Part(e.lead, 0, a.Cols), grad, e.metric.factor)
	l.z.SetIntercept(0, e.metric.intercept)
	if e.lead != nil {
		l.z.SetIntercept(e.lead[a.Cols], e.metric.intercept)
		l.z.Scale(e.leadShare)
	}
}

func (l *logistic) step(steps csr.Steps) {
	l.z.Batches(&l.anchor, steps, l.epoch.sampling)
}

func (l *logistic) read(dst []float64) {
	l.z.Read(l.f.Weights(dst))
	l.f.Intercepts(dst)[0] = l.z.Intercept()
	l.anchor = csr.Anchor{}
}
