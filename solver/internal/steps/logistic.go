package steps

import (
	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/schedule"
)

// logistic is the iterate of the logistic loss, whose steps are one kernel.
type logistic struct {
	f      *objective.Function
	walk   fused.Walk
	anchor fused.Anchor
	zeros  []float64
}

// Anchor returns what the step kernels need to know of a snapshot of the logistic loss.
func Anchor(f *objective.Function, at *objective.Point) fused.Anchor {
	loss := f.Loss.(*objective.Logistic)
	rows := fused.Examples{Rows: f.A.Rows, Y: loss.Y, Weight: loss.Weight}
	return fused.Anchor{Examples: rows, Margin: at.Margin, Slope: at.Slope, Scale: f.A.Scale}
}

func (l *logistic) reset(at *objective.Point, e *schedule.Epoch) {
	a, grad := l.f.A, l.f.Weights(at.Grad)
	l.anchor = Anchor(l.f, at)
	if e.Opening {
		if l.zeros == nil {
			l.zeros = scratch.Zeros[float64](l.walk.Arena, max(a.Len(), a.Cols))
		}
		l.anchor.Slope, grad = l.zeros[:a.Len()], l.zeros[:a.Cols]
	}
	l.walk.Reset(nil, grad, e.Preconditioner.Factor)
	l.walk.SetInterceptMetric(e.Preconditioner.Intercept)
}

func (l *logistic) batches(draws fused.Draws, eta, decay float64) {
	l.walk.Batches(&l.anchor, draws, eta, decay)
}

func (l *logistic) finish(move []float64) {
	l.walk.Read(l.f.Weights(move))
	l.f.Intercepts(move)[0] = l.walk.Intercept()
	l.anchor = fused.Anchor{}
}
