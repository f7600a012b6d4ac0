package main

import (
	"context"
	"math"
	"runtime"
	"time"

	"github.com/anita/anita/bench/internal/peer"
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
)

const (
	target  = 1e-6
	giveUp  = 5.0 // seconds; a slower run ends the search
	retimed = 1.0 // seconds; a slower run is timed only once
)

// contender is one solver on one problem.
type contender struct {
	name    string
	loosest float64 // the tolerance to start from
	fit     func(tolerance float64) (seconds float64, weights []float64, err error)

	runs      []run
	tolerance float64   // the loosest that reaches the target; 0 if none was found
	times     []float64 // at that tolerance
}

type run struct{ seconds, distance float64 }

func ours(name string, p *problem, backendName string, schedule solver.Schedule) *contender {
	return &contender{name: name, loosest: 10, fit: func(tolerance float64) (seconds float64, weights []float64, err error) {
		var m *model.Model
		runtime.GC()
		backend.With(backendName, func() {
			start := time.Now()
			m, _, err = model.Train(context.Background(), p.data, model.Options{C: p.c, Tolerance: tolerance, Schedule: schedule})
			seconds = time.Since(start).Seconds()
		})
		if err != nil {
			return 0, nil, err
		}
		return seconds, p.weights(m), nil
	}}
}

func theirs(name string, p *problem, process *peer.Process, solver string, loosest float64) *contender {
	return &contender{name: name, loosest: loosest, fit: func(tolerance float64) (float64, []float64, error) {
		return process.Ask(p.size(), solver, p.c, tolerance)
	}}
}

// try fits at a tolerance, and reports whether that reaches the target.
func (c *contender) try(p *problem, tolerance float64) (bool, error) {
	seconds, w, err := c.fit(tolerance)
	if err != nil {
		return false, err
	}
	objective, _ := p.evaluate(w)
	r := run{seconds, (objective - p.optimum) / p.optimum}
	if c.runs = append(c.runs, r); r.distance <= target {
		c.tolerance, c.times = tolerance, []float64{seconds}
	}
	return r.distance <= target, nil
}

// calibrate tightens the tolerance by factors of 10 until it reaches the
// target, then loosens it again by bisection.
func (c *contender) calibrate(p *problem) error {
	for tolerance := c.loosest; tolerance > 1e-13; tolerance /= 10 {
		if reached, err := c.try(p, tolerance); err != nil || !reached && c.runs[len(c.runs)-1].seconds > giveUp {
			return err
		} else if reached {
			break
		}
	}
	for step := math.Sqrt(10); c.tolerance > 0 && step > 1.1 && c.times[0] < retimed; step = math.Sqrt(step) {
		if _, err := c.try(p, c.tolerance*step); err != nil {
			return err
		}
	}
	return nil
}

// retime adds a timing at the calibrated tolerance.
func (c *contender) retime() error {
	if c.tolerance == 0 || c.times[0] > retimed {
		return nil
	}
	seconds, _, err := c.fit(c.tolerance)
	c.times = append(c.times, seconds)
	return err
}

// seconds returns the time to the target, or +Inf.
func (c *contender) seconds() float64 {
	if c.tolerance == 0 {
		return math.Inf(1)
	}
	return peer.Median(c.times)
}
