package model_test

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

func secondsOf(f func()) float64 {
	start := time.Now()
	f()
	return time.Since(start).Seconds()
}

// clickRows returns rows of 30 named features, hashed to the given bits.
func clickRows(rows, bits int) *sparse.Dataset {
	d := testkit.Generate(synthetic.Shape{Rows: rows, Cols: 1 << 19, PerRow: 30}, 1)
	b := sparse.Builder{SumRepeats: true}
	for i := range rows {
		idx, val := d.X.Row(i)
		idx = slices.Clone(idx)
		for k, j := range idx {
			idx[k] = sparse.HashColumn(fmt.Sprint(j), bits)
		}
		if err := b.AddRow(idx, val); err != nil {
			panic(err)
		}
	}
	return &sparse.Dataset{X: b.Matrix(), Labels: d.Labels}
}

// BenchmarkDeadline sets deadlines all through a fit, and reports how late it
// returns at the worst of them. Each deadline counts with its median run.
func BenchmarkDeadline(b *testing.B) {
	for _, size := range [][2]int{{100_000, 20}, {100_000, 28}, {1_000_000, 28}} {
		b.Run(fmt.Sprintf("nonzeros=%dM/bits=%d", 30*size[0]/1e6, size[1]), func(b *testing.B) {
			d, opts := clickRows(size[0], size[1]), model.Options{Tolerance: 1e-6}
			opts.Init = trained(b, d.Slice(0, size[0]/2), opts)
			trained(b, d, opts)
			whole := secondsOf(func() { trained(b, d, opts) })
			var late [20][]float64
			for b.Loop() {
				for k := range late {
					budget := whole * float64(k) / float64(len(late))
					ctx, cancel := context.WithTimeout(b.Context(), time.Duration(1e9*budget))
					late[k] = append(late[k], secondsOf(func() { _, _, _ = model.Train(ctx, d, opts) })-budget)
					cancel()
				}
			}
			var worst float64
			for _, runs := range late {
				worst = max(worst, testkit.Median(runs))
			}
			b.ReportMetric(1e9*whole, "ns/op")
			b.ReportMetric(1e3*worst, "ms-late")
			b.ReportMetric(100*worst/whole, "%-of-fit")
		})
	}
}

// reportRatio times two sides in turns, and reports the median ratio of the second to the first.
func reportRatio(b *testing.B, unit string, first, second func()) {
	b.Helper()
	var ratios []float64
	for b.Loop() {
		base := secondsOf(first)
		ratios = append(ratios, secondsOf(second)/base)
	}
	b.ReportMetric(testkit.Median(ratios), unit)
}

func BenchmarkHashedWidth(b *testing.B) {
	narrow, wide, opts := clickRows(100_000, 20), clickRows(100_000, 28), model.Options{Tolerance: 1e-6}
	reportRatio(b, "2^28/2^20", func() { trained(b, narrow, opts) }, func() { trained(b, wide, opts) })
	for bits, d := range map[int]*sparse.Dataset{20: narrow, 28: wide} {
		m := trained(b, d, opts)
		b.ReportMetric(float64(len(written(b, m, model.Binary)))/float64(m.NonZeros()), fmt.Sprint("B/weight-at-", bits))
	}
}

func BenchmarkTrainAgain(b *testing.B) {
	d, opts := testkit.Must(datafile.Load(testkit.Data(b, "a9a"), datafile.Options{})), model.Options{Tolerance: 1e-6}
	trained(b, d, opts)
	b.ReportAllocs()
	for b.Loop() {
		trained(b, d, opts)
	}
}

// BenchmarkWindow refits after a window has moved by 5%. It reports the bytes that
// this allocates beside those of the model, which a reading of it allocates too.
func BenchmarkWindow(b *testing.B) {
	const size, step = 16_000, 800
	all := testkit.Must(datafile.Load(testkit.Data(b, "criteo-raw.gz"), datafile.Options{}))
	cold, warm, moved := model.Options{Tolerance: 1e-4}, model.Options{Tolerance: 1e-4}, all.Slice(step, step+size)
	warm.Init = trained(b, all.Slice(0, size), cold)
	reportRatio(b, "warm/cold", func() { trained(b, moved, cold) }, func() { trained(b, moved, warm) })
	var m *model.Model
	b.ReportMetric(float64(testkit.Allocated(func() { m = trained(b, moved, warm) })), "B/refit")
	file := strings.NewReader(written(b, m, model.Binary))
	b.ReportMetric(float64(testkit.Allocated(func() { testkit.Must(model.Read(file)) })), "B/model")
}

// BenchmarkThreads times whole fits on two threads and on one.
func BenchmarkThreads(b *testing.B) {
	for _, problem := range []struct {
		name string
		c    float64
	}{{"a9a", 1}, {"imdb-uni.gz", 100}, {"20ng-bi.gz", 10}} {
		b.Run(fmt.Sprintf("%s/C=%v", problem.name, problem.c), func(b *testing.B) {
			d := testkit.Must(datafile.Load(testkit.Data(b, problem.name), datafile.Options{}))
			on := func(threads int) func() {
				return func() { trained(b, d, model.Options{C: problem.c, Tolerance: 1e-6, Threads: threads}) }
			}
			reportRatio(b, "speed-up", on(2), on(1))
		})
	}
}

// BenchmarkCollectorWait stops the world again and again during whole fits, and
// reports how long that took: the median, and the 99th and the 99.9th percentile.
func BenchmarkCollectorWait(b *testing.B) {
	shape := synthetic.Shape{Rows: 200_000, Cols: 2_000_000, PerRow: 20, Spread: 0.3}
	generated := shape.Generate(1)
	rows := generated.Rows
	d := &sparse.Dataset{X: testkit.Must(sparse.New(shape.Cols, rows.Ptr, rows.Idx, rows.Val)), Labels: generated.Y}
	fit := func(opts model.Options) func() { return func() { trained(b, d, opts) } }
	for name, work := range map[string]func(){
		"auto": fit(model.Options{Intercept: true}), "anita": fit(model.Options{Method: solver.ANITA}),
		"l1": fit(model.Options{L1Ratio: 1}), "softmax": fit(model.Options{Multinomial: true}),
		"plain-go": func() { slices.Sort(slices.Clone(rows.Val)) }, // what the machine adds
	} {
		b.Run(name, func(b *testing.B) {
			var waits []float64
			for b.Loop() {
				waits = append(waits, waitsDuring(work)...)
			}
			slices.Sort(waits)
			b.ReportMetric(waits[len(waits)/2], "µs-p50")
			b.ReportMetric(waits[len(waits)*99/100], "µs-p99")
			b.ReportMetric(waits[len(waits)*999/1000], "µs-p99.9")
		})
	}
}

// waitsDuring returns the microseconds of each stop of the world while f runs.
func waitsDuring(f func()) (waits []float64) {
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // a stop would wait for a collection under way
	var done atomic.Bool
	go func() {
		defer done.Store(true)
		f()
	}()
	var stats runtime.MemStats
	for !done.Load() {
		start := time.Now()
		runtime.ReadMemStats(&stats)
		waits = append(waits, 1e6*time.Since(start).Seconds())
		for time.Since(start) < time.Millisecond { // a sleep would add the time that a core takes to wake
			continue
		}
	}
	return waits
}
