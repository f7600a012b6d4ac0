package schedule_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/parttest"
	"github.com/anita/anita/solver/internal/schedule"
)

func TestStepShrinksWhileTheSearchRejectsItAndThenRecovers(t *testing.T) {
	f, at := parttest.Logistic(t, testkit.Small(1), objective.Penalty{L2: 0.01}, false)
	s, random := schedule.New(f, nil), rand.NewPCG(1, 2)
	s.Reset()
	after := func(epochs int, theta float64) (step float64) {
		for range epochs {
			s.Learn(theta)
		}
		e, _ := s.Plan(t.Context(), at, false, math.Inf(1), random)
		return e.StepSize * e.Total
	}
	if first, low, again := after(0, 0), after(5, 0.1), after(9, 1); low > first/5 || again < first/2 {
		t.Errorf("the relative step goes from %g to %g, and back to %g", first, low, again)
	}
}

func TestPlanStaysWithinItsBudget(t *testing.T) {
	f, at := parttest.Logistic(t, testkit.Small(1), objective.Penalty{L2: 1e-9}, true)
	for budget := 0.0; budget < 1000; budget += 37 {
		s := schedule.New(f, nil)
		s.Reset()
		for range 4 {
			if e, visited := s.Plan(t.Context(), at, false, budget, rand.NewPCG(1, 2)); e.Rows+visited > budget || !(e.StepSize > 0) {
				t.Fatalf("%v rows and %v more for a budget of %v, with the step %v", e.Rows, visited, budget, e.StepSize)
			}
			s.Learn(1)
		}
	}
}
