package solver

import (
	"math"
	"os"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
)

func newSolver(tb testing.TB, d *sparse.Dataset, config Config) *Solver {
	tb.Helper()
	return testkit.Must(New(tb.Context(), d.X, config))
}

func fitOnce(tb testing.TB, d *sparse.Dataset, opts Options) *Result {
	tb.Helper()
	opts.RowWeights = d.Weights
	return testkit.Must(newSolver(tb, d, Config{}).Fit(tb.Context(), d.Labels, opts))
}

// realData reads a data set with two classes, and makes its labels ±1.
func realData(tb testing.TB, name string) *sparse.Dataset {
	tb.Helper()
	f, err := os.Open(testkit.Data(tb, name))
	if err != nil {
		f = testkit.Must(os.Open(testkit.Data(tb, name+".gz")))
	}
	defer f.Close()
	d := testkit.Must(sparse.Read(f, sparse.ReadOptions{Threads: 2}))
	middle := (slices.Min(d.Labels) + slices.Max(d.Labels)) / 2
	for i, y := range d.Labels {
		d.Labels[i] = math.Copysign(1, y-middle)
	}
	return d
}

// wantProven holds a fit of the logistic loss against the judge.
func wantProven(tb testing.TB, d *sparse.Dataset, opts Options, r *Result) {
	tb.Helper()
	binaryProblem(d, opts).wantProven(tb, r)
}

func wantNear(tb testing.TB, what string, got, want, tol float64) {
	tb.Helper()
	if !(math.Abs(got-want) <= tol) {
		tb.Errorf("%s = %v, want %v", what, got, want)
	}
}
