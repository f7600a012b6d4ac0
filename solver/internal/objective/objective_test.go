package objective_test

import (
	"math"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver/internal/block"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/parttest"
)

func TestSnapshotEqualsPlainLoops(t *testing.T) {
	d := testkit.Small(1)
	for i := range d.Labels {
		d.Weights = append(d.Weights, float64(i%3))
	}
	f, at := parttest.Logistic(t, d, objective.Penalty{L2: 0.01}, true)
	f.Intercepts(at.W)[0] = 40
	parttest.Snapshot(t, f, at)
	want, wantGrad := testkit.Objective(d, 0.01, f.Weights(at.W), 40)
	testkit.WantNear(t, "the gradient and the objective", append(at.Grad, at.Objective), append(wantGrad, want), 1e-14)

	intercept := block.New(f)
	intercept.Reset()
	intercept.Solve(t.Context(), at, 0, 0)
	want, wantGrad = testkit.Objective(d, 0.01, f.Weights(at.W), f.Intercepts(at.W)[0])
	testkit.WantNear(t, "at the best intercept", []float64{0, at.Objective}, []float64{f.Intercepts(wantGrad)[0], want}, 1e-13)
}

// Package solver holds the proof against an exact reference, over whole fits.
func TestBoundIsTheGradientsAndKeepsItsBest(t *testing.T) {
	f, at := parttest.Logistic(t, testkit.Small(1), objective.Penalty{L2: 0.5}, false)
	var proof objective.Proof
	proof.Reset(f, 1e-6, false)
	if gap := proof.Gap(proof.Unchecked(at).Upper); !math.IsInf(gap, 1) {
		t.Errorf("the gap is %v before any bound", gap)
	}
	status, norm := proof.Bound(t.Context(), at, false), linalg.Norm(at.Grad)
	gap, want := proof.Gap(status.Upper), norm*norm/(at.Objective-norm*norm)
	if !(gap > want && gap < want+1e-11) {
		t.Errorf("the gap is %v, want just over %v", gap, want)
	}
	at.W[0] = 1000
	parttest.Snapshot(t, f, at)
	proof.Bound(t.Context(), at, false)
	if got := proof.Gap(status.Upper); got > gap {
		t.Errorf("a worse point has raised the gap to %v", got)
	}
}
