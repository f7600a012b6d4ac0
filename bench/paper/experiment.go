package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/anita/anita/bench/baseline"
	"github.com/anita/anita/bench/internal/chart"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver"
)

// curve holds, for each whole number of passes, the value at the latest iterate by then.
type curve []float64

func (c curve) record(passes, value float64) {
	for k := int(math.Ceil(passes - 1e-9)); k < len(c); k++ {
		c[k] = value
	}
}

// runner fills the curve of one seed.
type runner func(c curve, seed uint64) error

// series returns the mean and the range of the seeds' curves.
func series(name string, seeds, passes int, run runner) (s chart.Series, err error) {
	s = chart.Series{Name: name, Y: make([]float64, passes+1)}
	s.Low, s.High = slices.Repeat([]float64{math.Inf(1)}, passes+1), make([]float64, passes+1)
	for k := range passes + 1 {
		s.X = append(s.X, float64(k))
	}
	for seed := range uint64(seeds) {
		c := make(curve, passes+1)
		err = cmp.Or(err, run(c, seed))
		for k, v := range c {
			s.Y[k], s.Low[k], s.High[k] = s.Y[k]+v/float64(seeds), min(s.Low[k], v), max(s.High[k], v)
		}
	}
	return s, err
}

func (d *dataset) baseline(method baseline.Method) runner {
	return func(c curve, seed uint64) error {
		for passes, w := range method(d.problem, rand.New(rand.NewPCG(seed, 0))) {
			if passes >= float64(len(c)) {
				break
			}
			c.record(passes, d.problem.Loss(w))
		}
		return nil
	}
}

// anita records value(f) at each snapshot.
func (d *dataset) anita(schedule solver.Schedule, lambda float64, value func(f float64) float64) runner {
	return func(c curve, seed uint64) error {
		c.record(0, value(math.Ln2)) // the tuned schedule takes no snapshot at zero
		_, err := d.solver.Fit(context.Background(), d.problem.Y, solver.Options{
			Lambda: lambda, Schedule: schedule, Seed: seed, Tolerance: 1e-300, MaxPasses: float64(len(c)) + 1,
			// The paper counts a step twice. A point exists before its own gradient does.
			OnSnapshot: func(p solver.Progress) {
				c.record(p.Passes+float64(p.Steps)/float64(len(d.problem.Y))-1, value(p.Objective))
			},
		})
		return err
	}
}

const paperName, tunedName = "ANITA", "ANITA, tuned (ours)"

// convex is the paper's experiment. ANITA and its two rivals come first.
func (d *dataset) convex(seeds, passes int) (panel chart.Panel, err error) {
	panel.Title = d.name
	loss := func(f float64) float64 { return f }
	for k, m := range []struct {
		name string
		run  runner
	}{
		{paperName, d.anita(solver.Paper, 0, loss)},
		{"Varag", d.baseline(baseline.Varag)},
		{"GD", d.baseline(baseline.GD)},
		{tunedName, d.anita(solver.Tuned, 0, loss)},
		{"AGD", d.baseline(baseline.AGD)},
		{"loopless SVRG", d.baseline(baseline.LooplessSVRG)},
		{"SAGA", d.baseline(baseline.SAGA)},
		{"Katyusha", d.baseline(baseline.Katyusha)},
	} {
		s, errRun := series(m.name, seeds, passes, m.run)
		s.Bold, s.Dashed, err = k < 2, m.name == tunedName, cmp.Or(err, errRun)
		panel.Series = append(panel.Series, s)
	}
	return panel, err
}

// stronglyConvex sets Theorem 2's bound beside the runs, for λ = 1/(10n).
func (d *dataset) stronglyConvex(seeds, passes int) (chart.Panel, error) {
	const floor = 1e-12
	n := float64(len(d.problem.Y))
	mu := 1 / (10 * n)
	best, err := d.solver.Fit(context.Background(), d.problem.Y, solver.Options{Lambda: mu, Tolerance: floor / 2})
	if err != nil {
		return chart.Panel{}, err
	}
	if !best.Stop.Converged() {
		return chart.Panel{}, fmt.Errorf("no optimum to measure from: %v", best.Stop)
	}
	distance := func(f float64) float64 { return max(f-best.Objective, floor) }

	l, p := d.problem.L+mu, 1/n
	theta := min(1, math.Sqrt(mu/(p*l))) / 2
	eta := 1 / (l * theta * (1 + 1/(1-theta)))
	potential := math.Ln2 - best.Objective + (1+mu*eta)*p*theta/(2*eta)*kernels.SquaredNorm(best.Weights)
	bound, _ := series("Theorem 2's bound", 1, passes, func(c curve, _ uint64) error {
		for k := range c {
			// After the first pass, a step costs np + 2 = 3 gradients on average.
			c[k] = potential * math.Pow(1-4*p*theta/5, max(float64(k)-1, 0)*n/3)
		}
		return nil
	})
	paper, errPaper := series(paperName, seeds, passes, d.anita(solver.Paper, mu, distance))
	tuned, errTuned := series(tunedName, seeds, passes, d.anita(solver.Tuned, mu, distance))
	paper.Bold, tuned.Dashed = true, true
	return chart.Panel{Title: d.name, Series: []chart.Series{paper, bound, tuned}}, cmp.Or(errPaper, errTuned)
}
