package main

import (
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anita/anita/solver"
)

// This folder is meant to be copied, so its tests use nothing internal to the module.

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// raced reports whether the race detector is on, under which scoring allocates.
func raced() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

func TestServerWithNoTimeServesNothingAndTakesFewerRows(t *testing.T) {
	s := newServer(4000)
	check(t, s.observe(newClicks(1), 4000))
	must(s.refit(t.Context(), 0))
	if s.current.Load() != nil || s.rows != 2000 {
		t.Errorf("it serves %v, and will take %d rows", s.current.Load(), s.rows)
	}
	must(s.refit(t.Context(), time.Hour))
	if s.current.Load() == nil || s.rows != 4000 {
		t.Errorf("with time, it serves %v, and will take %d rows", s.current.Load(), s.rows)
	}
}

func TestServerKeepsServingThroughAWindowOfOneClass(t *testing.T) {
	s, traffic := newServer(1000), newClicks(1)
	check(t, s.observe(traffic, 1000))
	must(s.refit(t.Context(), time.Hour))
	before := s.current.Load()
	for range 1000 {
		request, _ := traffic.next()
		check(t, s.window.add(request, 0))
	}
	must(s.refit(t.Context(), time.Hour))
	if s.current.Load() != before {
		t.Error("the model has changed")
	}
}

func TestProgramRuns(t *testing.T) {
	var out strings.Builder
	check(t, run(t.Context(), &out))
	if strings.Count(out.String(), "refit in") != refits {
		t.Error(&out)
	}
}

func TestServerLearnsAndKeepsItsModelWhenLate(t *testing.T) {
	s, traffic := newServer(3000), newClicks(1)
	check(t, s.observe(traffic, 7000))
	onTime := must(s.refit(t.Context(), time.Hour))
	check(t, s.observe(traffic, 1000))
	if metrics := must(s.current.Load().Evaluate(s.window.latest(1000))); onTime.Stop != solver.Proven || metrics.AUC < 0.65 {
		t.Errorf("%v, with %+v", onTime.Stop, metrics)
	}
	request, _ := traffic.next()
	before := s.score(request)
	if late := must(s.refit(t.Context(), 0)); late.Stop != solver.Cancelled || s.score(request) != before || before == 0 {
		t.Errorf("%v: the score goes from %v to %v", late.Stop, before, s.score(request))
	}
	if allocs := testing.AllocsPerRun(5, func() { s.score(request) }); allocs != 0 && !raced() {
		t.Errorf("scoring allocates %v times", allocs)
	}
}

func TestWindowHoldsTheLatestRows(t *testing.T) {
	w := newWindow(3)
	for i := range 20 {
		check(t, w.add(row{[]int32{0}, []float64{float64(i + 1)}}, float64(i)))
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
	check(b, s.observe(traffic, windowRows))
	must(s.refit(b.Context(), time.Hour))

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
		check(b, s.observe(traffic, newRows))
		time.Sleep(budget / 2)
		state.Store(refitting)
		start := time.Now()
		must(s.refit(b.Context(), budget))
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
