package main

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver"
)

func TestProgramRuns(t *testing.T) {
	var out strings.Builder
	testkit.Check(t, run(t.Context(), &out))
	if strings.Count(out.String(), "log loss 0.") != refits {
		t.Error(&out)
	}
}

func TestServerLearnsAndKeepsItsModelWhenLate(t *testing.T) {
	s, traffic := newServer(3000), newClicks(1)
	testkit.Check(t, s.observe(traffic, 7000))
	onTime := testkit.Must(s.refit(t.Context(), time.Hour))
	testkit.Check(t, s.observe(traffic, 1000))
	if metrics := testkit.Must(s.current.Load().Evaluate(s.window.latest(1000))); onTime.Stop != solver.Proven || metrics.AUC < 0.65 {
		t.Errorf("%v, with %+v", onTime.Stop, metrics)
	}
	request, _ := traffic.next()
	before := s.score(request)
	if late := testkit.Must(s.refit(t.Context(), 0)); late.Stop != solver.Cancelled || s.score(request) != before || before == 0 {
		t.Errorf("%v: the score goes from %v to %v", late.Stop, before, s.score(request))
	}
	if allocs := testkit.Allocs(t, func() { s.score(request) }); allocs != 0 {
		t.Errorf("scoring allocates %v times", allocs)
	}
}

func TestWindowHoldsTheLatestRows(t *testing.T) {
	w := newWindow(3)
	for i := range 20 {
		testkit.Check(t, w.add(row{[]int32{0}, []float64{float64(i + 1)}}, float64(i)))
		d := w.latest(3)
		if _, val := d.X.Row(0); len(d.Labels) != min(i+1, 3) || d.Labels[0] != float64(max(i-2, 0)) || val[0] != d.Labels[0]+1 {
			t.Fatalf("after row %d, the labels are %v and the first value %v", i, d.Labels, val)
		}
	}
}

func percentile(times []time.Duration, p int) time.Duration {
	slices.Sort(times)
	return times[(len(times)-1)*p/100]
}

// BenchmarkRefit times refits, and one scorer's calls during them and between them.
func BenchmarkRefit(b *testing.B) {
	s, traffic := newServer(windowRows), newClicks(1)
	testkit.Check(b, s.observe(traffic, windowRows))
	testkit.Must(s.refit(b.Context(), time.Hour))

	const idle, refitting, done = 0, 1, 2
	var state atomic.Int32
	var scores [done + 1][]time.Duration // by the state at their start
	var scorer sync.WaitGroup
	scorer.Go(func() {
		for requests := newClicks(2); state.Load() != done; time.Sleep(50 * time.Microsecond) {
			request, _ := requests.next()
			during, start := state.Load(), time.Now()
			s.score(request)
			scores[during] = append(scores[during], time.Since(start))
		}
	})
	var fits []time.Duration
	for b.Loop() {
		testkit.Check(b, s.observe(traffic, newRows))
		time.Sleep(budget / 2)
		state.Store(refitting)
		start := time.Now()
		testkit.Must(s.refit(b.Context(), budget))
		fits = append(fits, time.Since(start))
		state.Store(idle)
	}
	state.Store(done)
	scorer.Wait()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(1e3*percentile(fits, 50).Seconds(), "ms/refit-p50")
	b.ReportMetric(1e3*percentile(fits, 99).Seconds(), "ms/refit-p99")
	b.ReportMetric(1e6*percentile(scores[idle], 99).Seconds(), "µs/idle-score-p99")
	b.ReportMetric(1e6*percentile(scores[refitting], 99).Seconds(), "µs/busy-score-p99")
}
