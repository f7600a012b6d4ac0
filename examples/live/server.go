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
	rows    int // of the window, that the next refit takes
}

func newServer(rows int) *server { return &server{window: newWindow(rows), rows: rows} }

// observe takes in the next n requests, and whether they led to a click.
func (s *server) observe(traffic *clicks, n int) error {
	for range n {
		if err := s.window.add(traffic.next()); err != nil {
			return err
		}
	}
	return nil
}

// A refit takes at least this many rows.
const fewestRows = 500

// refit continues from the current model, and serves the result if that has learnt anything by the deadline.
func (s *server) refit(ctx context.Context, budget time.Duration) (model.Report, error) {
	ctx, cancel := context.WithTimeout(ctx, budget)
	defer cancel()
	opts := model.Options{C: 0.1, Intercept: true, Tolerance: 1e-4, Init: s.current.Load()}
	m, report, err := model.Train(ctx, s.window.latest(s.rows), opts)
	switch {
	case errors.Is(err, model.ErrOneClass): // a quiet spell: keep serving, and wait for more rows
		s.rows = s.window.size
		return report, nil
	case err != nil && !errors.Is(err, context.DeadlineExceeded):
		return report, err
	case report.Stop.Converged():
		s.rows = min(2*s.rows, s.window.size)
	case len(report.Methods()) == 0: // preparing the rows took all the time, so take fewer
		s.rows = max(s.rows/2, fewestRows)
		return report, nil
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
