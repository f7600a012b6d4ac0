package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"runtime/debug"
	"slices"
	"time"

	"github.com/anita/anita/bench/compare/internal/peer"
	"github.com/anita/anita/internal/force"
	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
)

// timeOurs returns the median time of so many calls of model.Train, to the proof, and the methods that ran.
func timeOurs(ctx context.Context, p *problem, opts model.Options, repeats int) (seconds float64, methods []string, err error) {
	runtime.GC()
	var m *model.Model
	var report model.Report
	times := make([]float64, 0, repeats)
	for err == nil && len(times) < repeats {
		start := time.Now()
		m, report, err = model.Train(ctx, p.ours, opts)
		times = append(times, time.Since(start).Seconds())
	}
	switch {
	case err != nil:
		return 0, nil, err
	case !report.Stop.Converged():
		return 0, nil, fmt.Errorf("%w: %v", errNoProof, report.Stop)
	}
	if distance := p.distance(p.weights(m)); !(distance <= target) {
		return 0, nil, fmt.Errorf("our fit ended %.1e from the optimum", distance)
	}
	return peer.Median(times), report.Methods(), nil
}

var errNoProof = errors.New("our fit ended without a proof")

// timeFirstFit times a fit that must get all its memory from the system, as a process's first does.
func timeFirstFit(p *problem) (seconds float64, methods []string, err error) {
	runtime.GC() // pooled memory outlives one collection
	debug.FreeOSMemory()
	return timeOurs(context.Background(), p, p.options, 1)
}

// forced is one of our methods, made to run whatever the default would pick.
type forced struct {
	name  string
	limit time.Duration
	times []float64
	out   bool // it has missed the limit, or the proof
}

// forcedField returns the methods that could take the default's place, ANITA first.
// ANITA gets all the patience, since its time is shown. The others only need to lose.
func (t *track) forcedField(p *problem, defaultSeconds float64) []*forced {
	if p.kind == l1 {
		return nil
	}
	limit := time.Duration(outpaced * defaultSeconds * float64(p.repeats()) * float64(time.Second))
	return []*forced{{name: "anita", limit: t.patience}, {name: "newton", limit: limit}, {name: "dual", limit: limit}}
}

func (f *forced) retime(p *problem) error {
	if f.out {
		return nil
	}
	ctx, cancel := context.WithTimeout(force.Method(context.Background(), f.name), f.limit)
	defer cancel()
	opts := p.options
	if f.name == "anita" {
		opts.Method = solver.ANITA
	}
	seconds, methods, err := timeOurs(ctx, p, opts, p.repeats())
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, errNoProof) {
		f.out = true
		return nil
	}
	f.out = !slices.Contains(methods, f.name)
	f.times = append(f.times, seconds)
	return err
}

// seconds returns the time to the proof, or +Inf.
func (f *forced) seconds() float64 {
	if f.out {
		return math.Inf(1)
	}
	return peer.Median(f.times)
}
