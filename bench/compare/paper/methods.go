package main

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/bench/compare/baseline"
	"github.com/anita/anita/internal/force"
	"github.com/anita/anita/solver"
)

// method is a row of the paper's Table 1, or a method that is shown beside them.
type method struct {
	name string
	run  runner
	// convex says that it runs without a penalty.
	convex bool
	// gradients is the table's count with a penalty, less its factor log(1/ε). Nil if it gives none.
	gradients   func(n, condition float64) float64
	accelerated bool
	full        bool // it draws nothing, so one seed serves
}

// runner fits d, and shows see the objective of each iterate, until that returns false.
type runner func(d *dataset, mu float64, seed uint64, see func(passes, objective float64) bool) error

func product(n, condition float64) float64     { return n * condition }
func rootProduct(n, condition float64) float64 { return n * math.Sqrt(condition) }
func optimal(n, condition float64) float64     { return n + math.Sqrt(n*condition) }
func additive(n, condition float64) float64    { return n + condition }

const paperName, tunedName, boundName = "anita", "anita-tuned", "theorem-2"

// methods lists first the three of the paper's own experiment.
var methods = []method{
	{name: paperName, run: anita(solver.Paper, ""), convex: true, gradients: optimal, accelerated: true},
	{name: "varag", run: rival(baseline.Varag), convex: true, gradients: optimal, accelerated: true},
	{name: "gd", run: rival(baseline.GD), convex: true, gradients: product, full: true},
	{name: "agd", run: rival(baseline.AGD), convex: true, gradients: rootProduct, accelerated: true, full: true},
	{name: "sag", run: rival(baseline.SAG), gradients: func(n, c float64) float64 { return n + n*n*math.Floor(c/n) }},
	{name: "svrg", run: rival(baseline.SVRG), gradients: additive},
	{name: "saga", run: rival(baseline.SAGA), convex: true, gradients: additive},
	{name: "svrg++", run: rival(baseline.SVRGPlusPlus), convex: true},
	{name: "loopless-svrg", run: rival(baseline.LooplessSVRG), convex: true},
	{name: "rpdg", run: rival(baseline.RPDG), convex: true, gradients: optimal, accelerated: true},
	{name: "catalyst", run: rival(baseline.Catalyst), convex: true, gradients: optimal, accelerated: true},
	{name: "katyusha", run: rival(baseline.Katyusha), convex: true, gradients: optimal, accelerated: true},
}

// tuned is ANITA with the solver's own schedule, which is not in the table.
var tuned = method{name: tunedName, run: anita(solver.Tuned, "")}

func rival(m baseline.Method) runner {
	return func(d *dataset, mu float64, seed uint64, see func(passes, objective float64) bool) error {
		p := *d.problem
		p.Mu = mu
		for passes, w := range m(&p, rand.New(rand.NewPCG(seed, 0))) {
			if !see(passes, p.Loss(w)) {
				break
			}
		}
		return nil
	}
}

// anita returns the solver under a schedule. forced is as for force.Method.
func anita(schedule solver.Schedule, forced string) runner {
	return func(d *dataset, mu float64, seed uint64, see func(passes, objective float64) bool) error {
		ctx, cancel := context.WithCancel(force.Method(context.Background(), forced))
		defer cancel()
		see(0, math.Ln2) // the tuned schedule may take no snapshot at zero
		_, err := d.solver.Fit(ctx, d.problem.Y, solver.Options{
			Lambda: mu, Method: solver.ANITA, Schedule: schedule, Seed: seed, Tolerance: 1e-300, MaxPasses: math.Inf(1),
			OnSnapshot: func(p solver.Progress) {
				// The paper counts a step twice. A point exists before its own gradient does.
				if !see(p.Passes+float64(p.Steps)/float64(len(d.problem.Y))-1, p.Objective) {
					cancel()
				}
			},
		})
		if ctx.Err() != nil {
			return nil
		}
		return err
	}
}

// seeds returns how many of the given number of runs differ.
func (m *method) seeds(n int) uint64 {
	if m.full {
		return 1
	}
	return uint64(n)
}
