package main

import (
	"math"
	"testing"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver"
)

func TestJudgeAcceptsOnlyWhatReachesTheOptimum(t *testing.T) {
	p := testkit.Must(loadProblem(testkit.Data(t, "heart_scale") + ":1"))
	if math.Abs(p.optimum-0.363802961141) > 1e-9 {
		t.Errorf("the optimum is %v", p.optimum)
	}
	good := ours("good", p, backend.Name(), solver.Tuned)
	idle := &contender{loosest: 1, fit: func(float64) (float64, []float64, error) { return 0, make([]float64, p.size()), nil }}
	if good.calibrate(p) != nil || idle.calibrate(p) != nil || math.IsInf(good.seconds(), 1) || !math.IsInf(idle.seconds(), 1) {
		t.Errorf("the solver takes %v s, and zero weights %v s", good.seconds(), idle.seconds())
	}
}
