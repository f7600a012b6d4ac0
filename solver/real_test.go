package solver

import (
	"encoding/csv"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

func TestRealDataReachesKnownOptima(t *testing.T) {
	f := testkit.Must(os.Open(testkit.Data(t, "optima.tsv")))
	defer f.Close()
	table := csv.NewReader(f)
	table.Comma = '\t'
	for _, row := range testkit.Must(table.ReadAll())[1:] {
		t.Run(row[0]+"/C="+row[1], func(t *testing.T) {
			t.Parallel()
			number := func(k int) float64 { return testkit.Must(strconv.ParseFloat(row[k], 64)) }
			d, seeds := realData(t, row[0]), 20
			if testing.Short() {
				seeds = 1
			}
			s, lambda := newSolver(t, d, Config{}), 1/(number(1)*float64(len(d.Labels)))
			check := func(opts Options, optimum float64) (passes float64) {
				opts.Lambda = lambda
				r := testkit.Must(s.Fit(t.Context(), d.Labels, opts))
				f, _ := testkit.Objective(d, lambda, r.Weights, r.Intercept)
				// The table has twelve decimals.
				if r.Stop != Proven || r.Gap > 1e-6 || !(f >= optimum-1e-12 && f <= optimum*(1+r.Gap)+1e-12) {
					t.Errorf("%+v: %v with gap %g at %v; the optimum is %v", opts, r.Stop, r.Gap, f, optimum)
				}
				return r.Passes
			}
			for k, intercept := range []bool{false, true} {
				var passes []float64
				for seed := range uint64(seeds) {
					passes = append(passes, check(Options{Intercept: intercept, Seed: seed}, number(2+k)))
				}
				slices.Sort(passes)
				t.Logf("intercept %v: %.0f passes in the median, and at most %.0f", intercept, passes[seeds/2], passes[seeds-1])
				if passes[seeds-1] > min(2*passes[seeds/2], 1000) {
					t.Error("a seed takes more than twice the median passes, or over 1,000")
				}
			}
			if slices.Contains([]string{"a9a", "w8a", "mushrooms", "phishing", "imdb-uni", "20ng-bi"}, row[0]) && number(1) < 100 {
				check(Options{Schedule: Paper}, number(2))
			}
		})
	}
}
