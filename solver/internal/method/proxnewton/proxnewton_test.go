package proxnewton

import (
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/parttest"
)

func TestWholeStepsReachExactZeros(t *testing.T) {
	for name, shape := range map[string]synthetic.Shape{
		"sampled": {Rows: 5000, Cols: 60, PerRow: 8}, "columns": {Rows: 4000, Cols: 3000, PerRow: 30},
	} {
		f, at := parttest.Logistic(t, testkit.Generate(shape, 1), objective.Penalty{L1: 1e-3}, true)
		parttest.Run(t, New(f), f, at, 15)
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

func TestLongColumnsAreSweptInCompactRows(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		d := testkit.Generate(synthetic.Shape{Rows: 6000, Cols: 3000, PerRow: 120, Spread: 0.3}, 1)
		f, at := parttest.Logistic(t, d, objective.Penalty{L1: 2e-4}, true)
		m := New(f)
		parttest.Run(t, m, f, at, 3)
		rounded := m.columns.Rounded()
		parttest.Run(t, m, f, at, 20)
		var worst float64
		for j, w := range f.Weights(at.W) {
			worst = max(worst, f.Penalty.Violation(w, at.Grad[j]))
		}
		if !(worst < 1e-10) || !rounded {
			t.Errorf("a violation of %g, on rounded columns: %v", worst, rounded)
		}
	})
}
