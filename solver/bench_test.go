package solver

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
)

// timeFits times the preparation and the fit, at C = 1.
func timeFits(b *testing.B, d *sparse.Dataset, config Config, opts Options) {
	b.Helper()
	var r *Result
	opts.Lambda = 1 / float64(len(d.Labels))
	for b.Loop() {
		s := newSolver(b, d, config)
		r = testkit.Must(s.Fit(b.Context(), d.Labels, opts))
		s.Close()
	}
	b.ReportMetric(r.Passes, "passes")
}

func BenchmarkFit(b *testing.B) {
	for _, name := range []string{"generated", "a9a", "w8a", "imdb-uni"} {
		b.Run(name, func(b *testing.B) {
			d := testkit.Generate(synthetic.Shapes()[0], 1)
			if name != "generated" {
				d = realData(b, name)
			}
			testkit.BenchBackends(b, "tuned", func(b *testing.B) { timeFits(b, d, Config{}, Options{}) })
			testkit.BenchBackends(b, "paper", func(b *testing.B) { timeFits(b, d, Config{}, Options{Schedule: Paper}) })
			b.Run("intercept", func(b *testing.B) { timeFits(b, d, Config{}, Options{Intercept: true}) })
			b.Run("threads=2", func(b *testing.B) { timeFits(b, d, Config{Threads: 2}, Options{}) })
		})
	}
}

// BenchmarkEmptyColumns shows that the cost of a step, snapshots included,
// does not depend on the number of columns.
func BenchmarkEmptyColumns(b *testing.B) {
	d := testkit.Generate(synthetic.Shapes()[0], 1)
	for _, empty := range []int{0, 1_000_000} {
		a := d.X.CSR()
		s := newSolver(b, &sparse.Dataset{X: testkit.Must(sparse.New(d.X.Cols()+empty, a.Ptr, a.Idx, a.Val))}, Config{})
		b.Run(fmt.Sprint("empty=", empty), func(b *testing.B) {
			var steps int64
			for b.Loop() {
				steps += testkit.Must(s.Fit(b.Context(), d.Labels, Options{Lambda: 1e-9, Schedule: Paper, MaxPasses: 100})).Steps
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(steps), "ns/step")
		})
	}
}

// BenchmarkScaling reports the time a pass takes and the memory that a fit
// allocates, both for each non-zero, and the longest wait after a cancellation.
func BenchmarkScaling(b *testing.B) {
	for _, rows := range []int{50_000, 500_000} {
		b.Run(fmt.Sprintf("nonzeros=%dM", rows/10_000), func(b *testing.B) {
			d := testkit.Generate(synthetic.Shape{Rows: rows, Cols: 100_000, PerRow: 100, Spread: 0.5}, 1)
			opts := Options{Lambda: 1 / float64(rows)}
			var before, after runtime.MemStats
			var passes float64
			runtime.ReadMemStats(&before)
			for b.Loop() {
				passes += testkit.Must(newSolver(b, d, Config{}).Fit(b.Context(), d.Labels, opts)).Passes
			}
			runtime.ReadMemStats(&after)
			entries, perFit := float64(d.X.NonZeros()), b.Elapsed()/time.Duration(b.N)
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/passes/entries, "ns/nonzero/pass")
			b.ReportMetric(float64(after.TotalAlloc-before.TotalAlloc)/float64(b.N)/entries, "B/nonzero")

			var waits []time.Duration
			for tenth := range time.Duration(8) {
				s := newSolver(b, d, Config{})
				ctx, cancel := context.WithTimeout(b.Context(), perFit*tenth/10)
				deadline, _ := ctx.Deadline()
				_, _ = s.Fit(ctx, d.Labels, opts)
				waits = append(waits, time.Since(deadline))
				cancel()
			}
			b.ReportMetric(1e3*slices.Max(waits).Seconds(), "ms/cancel")
		})
	}
}

// BenchmarkClicks fits short hashed rows whose weights outgrow the cache, beside a fifth of them.
func BenchmarkClicks(b *testing.B) {
	const rows = 1_000_000
	all := hashedClicks(rows)(b)
	for _, n := range []int{rows / 5, rows} {
		for _, threads := range []int{1, 2} {
			b.Run(fmt.Sprint("rows=", n, "/threads=", threads), func(b *testing.B) {
				timeFits(b, all.Slice(0, n), Config{Compact: true, Threads: threads}, Options{})
			})
		}
	}
}
