package proximal_test

import (
	"math/rand/v2"
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/parttest"
	"github.com/anita/anita/solver/internal/proximal"
)

func TestWholeStepsReachExactZeros(t *testing.T) {
	for name, shape := range map[string]synthetic.Shape{
		"sampled": {Rows: 5000, Cols: 60, PerRow: 8}, "columns": {Rows: 4000, Cols: 3000, PerRow: 30},
	} {
		f, at := parttest.Logistic(t, testkit.Generate(shape, 1), objective.Penalty{L1: 1e-3}, true)
		e, move, random := proximal.New(f, nil), f.PerColumn(), rand.NewPCG(1, 2)
		e.Reset()
		for range 15 {
			e.Run(t.Context(), move, at, 1e9, random)
			kernels.Axpy(1, move, at.W)
			parttest.Snapshot(t, f, at)
		}
		var worst, zeros float64
		for j, w := range f.Weights(at.W) {
			worst = max(worst, f.Penalty.Violation(w, at.Grad[j]))
			if w == 0 {
				zeros++
			}
		}
		if !(worst < 1e-8) || zeros == 0 {
			t.Errorf("%s: a violation of %g, and %v zeros", name, worst, zeros)
		}
	}
}
