package anita

import (
	"math"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/parttest"
	"github.com/anita/anita/solver/internal/stiff"
)

func TestStepShrinksWhileTheSearchRejectsItAndThenRecovers(t *testing.T) {
	f, at := parttest.Logistic(t, testkit.Small(1), objective.Penalty{L2: 0.01}, false)
	m := NewTuned(f)
	s, schedule := parttest.Run(t, m, f, at, 1), &m.schedule
	after := func(epochs int, kept float64) (step float64) {
		for range epochs {
			schedule.learn(kept)
		}
		m.plan(t.Context(), s)
		return schedule.stepSize * schedule.total
	}
	if first, low, again := after(0, 0), after(5, 0.1), after(9, 1); low > first/5 || again < first/2 {
		t.Errorf("the relative step goes from %g to %g, and back to %g", first, low, again)
	}
}

func TestEpochStaysWithinItsBudget(t *testing.T) {
	for rows := 0.0; rows < 1000; rows += 37 {
		f, at := parttest.Logistic(t, testkit.Small(1), objective.Penalty{L2: 1e-9}, true)
		m := NewTuned(f)
		s := parttest.Run(t, m, f, at, 0)
		for range 4 {
			s.Budget.Steps, s.Budget.Visits, s.Budget.MaxPasses = 0, 0, 1+rows/s.Budget.Rows
			s.GradientNorm = linalg.Norm(at.Grad)
			m.Advance(t.Context(), s)
			if s.Budget.Steps > rows { // Visits would be clamped
				t.Fatalf("%v rows for a budget of %v", s.Budget.Steps, rows)
			}
			parttest.Snapshot(t, f, at)
		}
	}
}

func TestDiagonalSlowsAHugeColumnAlone(t *testing.T) {
	f, _ := parttest.Logistic(t, testkit.Text("1 1:1000 2:1 / -1 1:3000 2:-1 / 1 1:2000 2:2"), objective.Penalty{L2: 1e-3}, false)
	d := diagonal{stiff: new(stiff.Set)}
	d.refresh(t.Context(), f, []float64{1, 1, 1}, 1e-3)
	if ratio := 14e6 * d.factor[0] / (6 * d.factor[1]); math.Abs(math.Log(ratio)) > 1 {
		t.Errorf("the factors are %v", d.factor)
	}
}
