package steps_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/parttest"
	"github.com/anita/anita/solver/internal/schedule"
	"github.com/anita/anita/solver/internal/steps"
)

// Plain SGD would stall at its noise. These steps need no search to get past it.
func TestEpochsAloneConvergeLinearly(t *testing.T) {
	d := testkit.Generate(synthetic.Shape{Rows: 2000, Cols: 100, PerRow: 8}, 1)
	class := make([]int32, len(d.Labels))
	for i, y := range d.Labels {
		class[i] = int32(y+1) + int32(i%2)
	}
	logistic, _ := parttest.Logistic(t, d, objective.Penalty{L2: 0.01}, false)
	softmax := objective.New(logistic.A, 4, nil)
	softmax.Reset(objective.Problem{Loss: objective.NewSoftmax(class, 4, nil, nil), Penalty: logistic.Penalty})
	testkit.EachBackend(t, func(t *testing.T) {
		for _, f := range []*objective.Function{logistic, softmax} {
			at, move, s, walkers, random := f.NewPoint(), f.PerColumn(), schedule.New(f, nil), steps.New(f, nil), rand.NewPCG(1, 2)
			s.Reset()
			for range 20 {
				parttest.Snapshot(t, f, at)
				plan, _ := s.Plan(t.Context(), at, false, math.Inf(1), random)
				if drawn := walkers.Run(t.Context(), move, at, plan, random); drawn > plan.Rows || drawn < plan.Rows/2 {
					t.Fatalf("%v rows are drawn, of %v", drawn, plan.Rows)
				}
				kernels.Axpy(1, move, at.W)
				s.Learn(1)
			}
			if norm := objective.Norm(at.Grad); !(norm < 1e-8) {
				t.Errorf("%d margins a row: the gradient is %g", f.Width, norm)
			}
		}
	})
}
