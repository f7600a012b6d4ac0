package online_test

import (
	"io"
	"math/rand/v2"
	"path/filepath"
	"runtime/metrics"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/online"
)

// traffic makes rows of 40 hashed columns. Ten are frequent, ten are new, and the rest come from two million others.
type traffic struct {
	random *rand.Rand
	idx    [40]int32
}

func newTraffic() *traffic { return &traffic{random: rand.New(rand.NewPCG(rand.Uint64(), 0))} }

func (t *traffic) next() []int32 {
	for k := range t.idx {
		t.idx[k] = int32(k) + 64*t.random.Int32N([]int32{100, 100_000, 100_000, 1 << 24}[k%4])
	}
	return t.idx[:]
}

func (t *traffic) learn(l *online.Learner) {
	testkit.Must(l.Learn([]string{"0", "0", "0", "1"}[t.random.IntN(4)], 1, t.next(), nil))
}

// latencies holds how long calls took. It has its memory from the start, or it would add pauses of its own.
type latencies []time.Duration

func newLatencies() latencies { return slices.Repeat(latencies{0}, 1<<20)[:0] }

func (l *latencies) time(call func()) {
	start := time.Now()
	call()
	*l = append(*l, time.Since(start))
}

func (l *latencies) report(b *testing.B, side string) {
	b.Helper()
	slices.Sort(*l)
	quick, _ := slices.BinarySearch(*l, 2*time.Millisecond)
	b.ReportMetric(float64(len(*l)-quick), side+"-over-2ms")
	for name, rank := range map[string]float64{"median": 0.5, "p99.9": 0.999, "longest": 1} {
		b.ReportMetric(float64((*l)[int(rank*float64(len(*l)-1))])/1e3, side+"-"+name+"-µs")
	}
}

// slowWriter takes 100 MB a second.
type slowWriter struct{}

func (slowWriter) Write(p []byte) (int, error) {
	time.Sleep(time.Duration(10 * len(p)))
	return len(p), nil
}

// BenchmarkServer times each call of one goroutine that learns a row and scores one by turns, while another does something else.
// It starts empty, and is at the default cap after the first case. The case "nothing" has two loops that share nothing, so it
// shows the machine's own pauses.
func BenchmarkServer(b *testing.B) {
	l, path := learnt(online.Options{}), filepath.Join(b.TempDir(), "state")
	request, chances := kernels.CSR{Ptr: []int64{0}}, make([]float64, 50_000)
	for candidates := newTraffic(); len(request.Ptr) <= len(chances); {
		request.Idx = append(request.Idx, candidates.next()[:10]...)
		request.Ptr = append(request.Ptr, int64(len(request.Idx)))
	}
	write := func(w io.Writer) func() { return func() { testkit.Must(0, l.Write(w)) } }
	idle, learner := func() { time.Sleep(time.Millisecond) }, newTraffic()
	for _, c := range []struct {
		name   string
		beside func()
	}{
		{"growing", idle},
		{"forgetting", idle},
		{"request", func() { l.Probabilities(chances, "1", nil, nil, request) }},
		{"save", func() { testkit.Must(0, l.Save(path)) }},
		{"slow-writer", write(slowWriter{})},
		{"model", func() { testkit.Must(l.Model()) }},
	} {
		for c.name != "growing" && l.Stats().Columns < online.DefaultMaxColumns {
			learner.learn(l)
		}
		b.Run(c.name, func(b *testing.B) { timeServer(b, l, c.beside) })
	}
	b.Run("nothing", func(b *testing.B) {
		others := newTraffic()
		defer keepDoing(func() { others.next() })()
		calls, rows := newLatencies(), newTraffic()
		for b.Loop() {
			calls.time(func() {
				for range 100 {
					rows.next()
				}
			})
		}
		calls.report(b, "learn")
	})
}

// keepDoing calls work on another goroutine until stop is called.
func keepDoing(work func()) (stop func()) {
	var done atomic.Bool
	var other sync.WaitGroup
	other.Go(func() {
		for !done.Load() {
			work()
		}
	})
	return func() {
		done.Store(true)
		other.Wait()
	}
}

func timeServer(b *testing.B, l *online.Learner, beside func()) {
	b.Helper()
	learning, scoring, rows := newLatencies(), newLatencies(), newTraffic()
	defer keepDoing(beside)()
	heap, peak := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}, uint64(0)
	for b.Loop() {
		learning.time(func() { rows.learn(l) })
		scoring.time(func() { l.Probability("1", rows.next(), nil) })
		if len(learning)%1024 == 1 {
			metrics.Read(heap)
			peak = max(peak, heap[0].Value.Uint64())
		}
	}
	learning.report(b, "learn")
	scoring.report(b, "score")
	b.ReportMetric(float64(peak)/1e6, "heap-MB")
}

// BenchmarkLongestLearn grows a learner beyond the default cap, three times over on the same rows. It reports the longest
// call by its least time, which leaves out the machine's own pauses.
func BenchmarkLongestLearn(b *testing.B) {
	const runs, rows = 3, 400_000
	least := slices.Repeat(latencies{time.Hour}, rows)
	for b.Loop() {
		for range runs {
			l, calls, same := learnt(online.Options{}), newLatencies(), &traffic{random: rand.New(rand.NewPCG(1, 1))}
			for i := range least {
				calls.time(func() { same.learn(l) })
				least[i] = min(least[i], calls[i])
			}
		}
	}
	b.ReportMetric(float64(slices.Max(least))/1e3, "longest-µs")
}
