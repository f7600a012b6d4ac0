// Package parttest sets up what the tests of the solver's parts work on.
package parttest

import (
	"math"
	"testing"

	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/prepare"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver/internal/block"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/sparse"
)

// Logistic returns the function of d, and its snapshot at small random weights.
// d must be too narrow for its columns to be renumbered.
func Logistic(t *testing.T, d *sparse.Dataset, penalty objective.Penalty, intercept bool) (*objective.Function, *objective.Point) {
	t.Helper()
	a := testkit.Must(rows.New(t.Context(), csr.Rows(d.X.CSR()), prepare.Config{Cols: d.X.Cols(), MayCopy: true}))
	if a.Cols != d.X.Cols() {
		t.Fatalf("%d of %d columns are left", a.Cols, d.X.Cols())
	}
	f := objective.New(a, 1, nil)
	f.Reset(objective.Problem{Logistic: &objective.Logistic{Y: d.Labels, Weight: d.Weights}, Penalty: penalty, Intercept: intercept})
	at := f.NewPoint()
	for j, w := range testkit.Normals(1, a.Cols) {
		at.W[j] = w / 10
	}
	Snapshot(t, f, at)
	return f, at
}

// Snapshot sets all of at from its weights.
func Snapshot(t *testing.T, f *objective.Function, at *objective.Point) {
	t.Helper()
	f.Evaluate(t.Context(), at)
	f.Gradient(t.Context(), at)
}

// Run runs some epochs of m from at, as the solver's loop does, and returns their state.
func Run(t *testing.T, m method.Method, f *objective.Function, at *objective.Point, epochs int) *method.State {
	t.Helper()
	s := &method.State{At: at, Tolerance: 1e-9, Excess: 1e9, Block: block.New(f)}
	s.Budget = method.Budget{Rows: float64(f.A.AllRows), MaxPasses: math.Inf(1)}
	s.Block.Reset()
	s.Stiff.Reset(f, s.Block)
	m.Start(s)
	for range epochs {
		s.GradientNorm = linalg.Norm(at.Grad)
		m.Advance(t.Context(), s)
		Snapshot(t, f, at)
	}
	return s
}
