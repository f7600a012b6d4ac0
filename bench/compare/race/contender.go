package main

import (
	"errors"
	"math"
	"time"

	"github.com/anita/anita/bench/compare/internal/peer"
)

const (
	target = 1e-6
	// A peer may take this long, untimed, to load a problem, and to prepare and send an answer. Importing glum can take seconds.
	startUp, answering = 5 * time.Second, 1500 * time.Millisecond
)

// rival is one solver of a peer, on one problem.
type rival struct {
	name    string
	loosest float64 // the tolerance to start from
	repeats int     // the fits that one answer is the median of
	// fit returns peer.ErrLate if it gave up at the limit.
	fit   func(tolerance float64, limit time.Duration) (seconds float64, weights []float64, err error)
	close func()

	tolerance float64   // the loosest that reaches the target; 0 if none was found
	times     []float64 // at that tolerance
}

// newRival returns a solver that runs in a process of its own, started when needed.
func newRival(name string, p *problem, solver string, loosest float64, command ...string) *rival {
	var process *peer.Process
	r := &rival{name: name, loosest: loosest, repeats: 1}
	r.close = func() {
		if process != nil {
			_ = process.Close() // a killed peer has a bad status
		}
	}
	r.fit = func(tolerance float64, limit time.Duration) (seconds float64, weights []float64, err error) {
		limit = limit*time.Duration(r.repeats) + answering
		if process == nil {
			limit += startUp
			process, err = peer.Start(command[0], command[1:]...)
		}
		if err != nil {
			return 0, nil, err
		}
		seconds, weights, err = process.AskWithin(limit, p.size(), solver, p.options.C, tolerance)
		if err != nil {
			r.close()
			process = nil
		}
		return seconds, weights, err
	}
	return r
}

// try fits at a tolerance, and keeps it if that reaches the target.
func (r *rival) try(p *problem, tolerance float64, limit time.Duration) (reached bool, err error) {
	seconds, w, err := r.fit(tolerance, limit)
	switch {
	case err != nil:
		return false, err
	case p.distance(w) <= target:
		r.tolerance, r.times = tolerance, []float64{seconds}
		return true, nil
	case seconds > limit.Seconds():
		return false, peer.ErrLate
	}
	return false, nil
}

// calibrate tightens the tolerance by factors of 10 until it reaches the
// target, then loosens it again by bisection. A run beyond the limit ends it.
func (r *rival) calibrate(p *problem, limit time.Duration) (err error) {
	reached := false
	for tolerance := r.loosest; tolerance > 1e-13 && !reached && err == nil; tolerance /= 10 {
		reached, err = r.try(p, tolerance, limit)
	}
	for step := math.Sqrt(10); reached && step > 1.1 && err == nil; step = math.Sqrt(step) {
		_, err = r.try(p, r.tolerance*step, limit)
	}
	if errors.Is(err, peer.ErrLate) {
		return nil
	}
	return err
}

// retime adds a timing at the calibrated tolerance.
func (r *rival) retime() error {
	seconds, _, err := r.fit(r.tolerance, time.Hour)
	r.times = append(r.times, seconds)
	return err
}

// seconds returns the time to the target, or +Inf.
func (r *rival) seconds() float64 {
	if r.tolerance == 0 {
		return math.Inf(1)
	}
	return peer.Median(r.times)
}
