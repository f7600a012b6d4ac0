package newton

import (
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/parttest"
)

func TestEachFormConvergesFast(t *testing.T) {
	for woodbury, shape := range map[bool]synthetic.Shape{
		false: {Rows: 20_000, Cols: 30, PerRow: 8}, true: {Rows: 20, Cols: 900, PerRow: 450},
	} {
		for _, intercept := range []bool{false, true} {
			f, at := parttest.Logistic(t, testkit.Generate(shape, 1), objective.Penalty{L2: 1e-4}, intercept)
			m, first := New(f), linalg.Norm(at.Grad)
			m.Plan = Plan{Woodbury: woodbury, Draws: 2000, RefreshCost: 1}
			parttest.Run(t, m, f, at, 12)
			if last := linalg.Norm(at.Grad); !(last < 1e-6*first) {
				t.Errorf("Woodbury %v, intercept %v: the gradient falls from %g to %g", woodbury, intercept, first, last)
			}
		}
	}
}
