package anita

import (
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/parttest"
)

// Plain SGD would stall at its noise.
func TestEpochsConvergeLinearly(t *testing.T) {
	d := testkit.Generate(synthetic.Shape{Rows: 2000, Cols: 100, PerRow: 8}, 1)
	class := make([]int32, len(d.Labels))
	for i, y := range d.Labels {
		class[i] = int32(y+1) + int32(i%2)
	}
	logistic, _ := parttest.Logistic(t, d, objective.Penalty{L2: 0.01}, false)
	softmax := objective.New(logistic.A, 4, nil)
	softmax.Reset(objective.Problem{Softmax: objective.NewSoftmax(class, 4, nil, nil), Penalty: logistic.Penalty})
	testkit.EachBackend(t, func(t *testing.T) {
		for _, f := range []*objective.Function{logistic, softmax} {
			at := f.NewPoint()
			clear(at.W)
			parttest.Snapshot(t, f, at)
			parttest.Run(t, NewTuned(f), f, at, 20)
			if norm := linalg.Norm(at.Grad); !(norm < 1e-8) {
				t.Errorf("%d margins a row: the gradient is %g", f.Width, norm)
			}
		}
	})
}
