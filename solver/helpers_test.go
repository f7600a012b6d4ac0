package solver

import (
	"math"
	"os"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse"
)

func prepare(tb testing.TB, d *sparse.Dataset, config Config) *Solver {
	tb.Helper()
	return testkit.Must(New(tb.Context(), d.X, config))
}

func fitOnce(tb testing.TB, d *sparse.Dataset, opts Options) *Result {
	tb.Helper()
	opts.RowWeights = d.Weights
	return testkit.Must(prepare(tb, d, Config{}).Fit(tb.Context(), d.Labels, opts))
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

// wantProven checks r's claims against plain loops.
func wantProven(tb testing.TB, d *sparse.Dataset, opts Options, r *Result) {
	tb.Helper()
	f, _ := testkit.Objective(d, opts.Lambda, r.Weights, r.Intercept)
	if r.Stop != Proven || !(math.Abs(f-r.Objective) <= 1e-10*f) {
		tb.Fatalf("%v after %.0f passes with gap %g and objective %v; plain loops give %v", r.Stop, r.Passes, r.Gap, r.Objective, f)
	}
	// A closer point shows f*, if its gradient is as small as it should be.
	opts.Start, opts.StartIntercept, opts.Tolerance, opts.Schedule = r.Weights, r.Intercept, 1e-11, Tuned
	closer := fitOnce(tb, d, opts)
	best, grad := testkit.Objective(d, opts.Lambda, closer.Weights, closer.Intercept)
	if slack := kernels.SquaredNorm(grad[:len(r.Weights)]) / (2 * opts.Lambda); slack > 1e-5*f || f-best > (r.Gap+1e-12)*best {
		tb.Fatalf("the gap is said to be %g, but a point lies %g lower, with a bound of %g", r.Gap, (f-best)/best, slack/f)
	}
}

func wantNear(tb testing.TB, what string, got, want, tol float64) {
	tb.Helper()
	if !(math.Abs(got-want) <= tol) {
		tb.Errorf("%s = %v, want %v", what, got, want)
	}
}
