package precond_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/parttest"
	"github.com/anita/anita/solver/internal/precond"
)

func TestFullStepsConvergeAsNewtonsDo(t *testing.T) {
	for name, shape := range map[string]synthetic.Shape{
		"sampled": {Rows: 20_000, Cols: 30, PerRow: 8}, "span": {Rows: 20, Cols: 900, PerRow: 450},
	} {
		for _, intercept := range []bool{false, true} {
			f, at := parttest.Logistic(t, testkit.Generate(shape, 1), objective.Penalty{L2: 1e-4}, intercept)
			p, move, random, first := precond.NewFactored(f, nil), f.PerColumn(), rand.NewPCG(1, 2), objective.Norm(at.Grad)
			p.Reset()
			p.Choose(t.Context(), at, 0)
			if !p.Chosen() || !p.Complete() {
				t.Fatalf("%s: no preconditioner covers all columns", name)
			}
			for range 15 {
				p.Step(t.Context(), move, at, 1e9, random)
				kernels.Axpy(1, move, at.W)
				parttest.Snapshot(t, f, at)
			}
			if last := objective.Norm(at.Grad); !(last < 1e-6*first) {
				t.Errorf("%s, intercept %v: the gradient falls from %g to %g", name, intercept, first, last)
			}
		}
	}
}

func TestTextKeepsItsStochasticSteps(t *testing.T) {
	f, at := parttest.Logistic(t, testkit.Generate(synthetic.Shape{Rows: 4000, Cols: 3000, PerRow: 30}, 1), objective.Penalty{L2: 1e-4}, false)
	p := precond.NewFactored(f, nil)
	p.Reset()
	p.Choose(t.Context(), at, 0)
	if p.Chosen() {
		t.Error("a factor is chosen")
	}
}

func TestDiagonalSlowsAHugeColumnAlone(t *testing.T) {
	f, _ := parttest.Logistic(t, testkit.Text("1 1:1000 2:1 / -1 1:3000 2:-1 / 1 1:2000 2:2"), objective.Penalty{L2: 1e-3}, false)
	var d precond.Diagonal
	d.Refresh(t.Context(), f, []float64{1, 1, 1}, 1e-3)
	if ratio := 14e6 * d.Factor[0] / (6 * d.Factor[1]); math.Abs(math.Log(ratio)) > 1 {
		t.Errorf("the factors are %v", d.Factor)
	}
}

func TestTimerRefreshesOnlyWhatIsSlow(t *testing.T) {
	refreshes := func(rate float64) (n int) {
		var timer precond.Timer
		timer.Reset(100, 3)
		for epoch := range 10 {
			if timer.Due(1, 1e6, true) {
				n++
			}
			timer.Promise(math.Pow(rate, float64(epoch)))
		}
		return n
	}
	if quick, slow := refreshes(0.01), refreshes(0.7); quick > 2 || slow < 4 {
		t.Errorf("%d refreshes in a quick fit, and %d in a slow one", quick, slow)
	}
}

func TestLargest(t *testing.T) {
	x, buffer := parttest.Normals(1, 1000), []float64(nil)
	for k := range x {
		x[k] = math.Abs(x[k])
	}
	sorted := append([]float64{0}, slices.Sorted(slices.Values(x))...)
	for _, n := range []int{0, 1, 30, 999, 1000} {
		if got := precond.Largest(x, n, &buffer, nil); got != sorted[len(x)-n] {
			t.Errorf("after the %d largest comes %v, want %v", n, got, sorted[len(x)-n])
		}
	}
}
