package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/anita/anita/bench/compare/internal/chart"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver"
)

// accuracy is the least distance from an optimum that is measured.
const accuracy = 1e-12

// setting is a problem on which the methods are compared.
type setting struct {
	data          *dataset
	mu, optimum   float64 // both 0 without a penalty
	seeds, passes int
}

// curve returns, for each whole number of passes, the objective's distance from
// the optimum at the latest iterate by then.
func (s *setting) curve(m *method, seed uint64) ([]float64, error) {
	c := make([]float64, s.passes+1)
	return c, m.run(s.data, s.mu, seed, func(passes, objective float64) bool {
		for k := int(math.Ceil(passes - 1e-9)); k < len(c); k++ {
			c[k] = max(objective-s.optimum, accuracy)
		}
		return passes < float64(s.passes)
	})
}

// series returns the mean and the range of the seeds' curves.
func (s *setting) series(m *method) (line chart.Series, err error) {
	line = s.newSeries(m.name)
	line.Low, line.High = slices.Repeat([]float64{math.Inf(1)}, len(line.X)), make([]float64, len(line.X))
	seeds := m.seeds(s.seeds)
	for seed := range seeds {
		c, errRun := s.curve(m, seed)
		err = cmp.Or(err, errRun)
		for k, v := range c {
			line.Y[k] += v / float64(seeds)
			line.Low[k], line.High[k] = min(line.Low[k], v), max(line.High[k], v)
		}
	}
	return line, err
}

func (s *setting) newSeries(name string) chart.Series {
	line := chart.Series{Name: name, Y: make([]float64, s.passes+1), Bold: name == paperName, Dashed: name == tunedName || name == boundName}
	for k := range line.Y {
		line.X = append(line.X, float64(k))
	}
	return line
}

// compare runs each method that the table gives for this setting.
func (s *setting) compare() (chart.Panel, error) {
	panel := chart.Panel{Title: s.data.name}
	for _, m := range slices.Concat(methods, []method{tuned}) {
		if s.mu == 0 && m.convex || s.mu > 0 && m.gradients != nil || m.name == tunedName {
			line, err := s.series(&m)
			if err != nil {
				return panel, fmt.Errorf("%s: %w", m.name, err)
			}
			panel.Series = append(panel.Series, line)
		}
	}
	return panel, nil
}

// convex is the paper's experiment.
func (d *dataset) convex(seeds, passes int) (chart.Panel, error) {
	return (&setting{data: d, seeds: seeds, passes: passes}).compare()
}

// stronglyConvex sets Theorem 2's bound beside the runs, for λ = 1/(10n).
func (d *dataset) stronglyConvex(seeds, passes int) (chart.Panel, error) {
	n := float64(len(d.problem.Y))
	mu := 1 / (10 * n)
	best, err := d.solve(mu)
	if err != nil {
		return chart.Panel{}, err
	}
	s := setting{d, mu, best.Objective, seeds, passes}
	panel, err := s.compare()

	l, p := d.problem.L+mu, 1/n
	theta := min(1, math.Sqrt(mu/(p*l))) / 2
	eta := 1 / (l * theta * (1 + 1/(1-theta)))
	potential := math.Ln2 - best.Objective + (1+mu*eta)*p*theta/(2*eta)*kernels.SquaredNorm(best.Weights)
	bound := s.newSeries(boundName)
	for k := range bound.Y {
		// After the first pass, a step costs np + 2 = 3 gradients on average.
		bound.Y[k] = max(potential*math.Pow(1-4*p*theta/5, max(float64(k)-1, 0)*n/3), accuracy)
	}
	bound.Low, bound.High = bound.Y, bound.Y
	panel.Series = append(panel.Series, bound)
	return panel, err
}

// solve returns the optimum to measure from.
func (d *dataset) solve(mu float64) (*solver.Result, error) {
	best, err := d.solver.Fit(context.Background(), d.problem.Y, solver.Options{Lambda: mu, Tolerance: accuracy / 2})
	if err == nil && !best.Stop.Converged() {
		err = fmt.Errorf("no optimum to measure from: %v", best.Stop)
	}
	return best, err
}
