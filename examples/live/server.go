package main

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/anita/anita/model"
)

// server scores on any goroutine, and observes and refits on one.
type server struct {
	current atomic.Pointer[model.Model] // nil before the first fit
	window  *window
}

func newServer(rows int) *server { return &server{window: newWindow(rows)} }

// observe takes in the next n requests, and whether they led to a click.
func (s *server) observe(traffic *clicks, n int) error {
	for range n {
		if err := s.window.add(traffic.next()); err != nil {
			return err
		}
	}
	return nil
}

// refit continues from the current model, and serves whatever it has by the deadline.
func (s *server) refit(ctx context.Context, budget time.Duration) (model.Report, error) {
	ctx, cancel := context.WithTimeout(ctx, budget)
	defer cancel()
	opts := model.Options{C: 0.1, Intercept: true, Tolerance: 1e-4, Init: s.current.Load()}
	m, report, err := model.Train(ctx, s.window.latest(s.window.size), opts)
	if err != nil && !errors.Is(err, context.DeadlineExceeded) {
		return report, err
	}
	s.current.Store(m)
	return report, nil
}

// score returns the chance of a click.
func (s *server) score(r row) float64 {
	m := s.current.Load()
	if m == nil {
		return 0
	}
	var chances [2]float64
	m.Probabilities(chances[:], r.idx, r.val)
	return chances[m.Class("1")]
}
