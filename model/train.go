package model

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/anita/anita/solver"
	"github.com/anita/anita/sparse"
)

// Options describe a training run. The zero value gives LIBLINEAR's problem:
// C = 1, and no intercept.
type Options struct {
	// C is the inverse of the penalty: λ = 1/(C·Σ weights). Zero means 1, and
	// +Inf means no penalty.
	C float64
	// Lambda, if it is not zero, gives λ itself in place of C.
	Lambda float64
	// Intercept adds an unpenalised intercept.
	Intercept bool
	// Normalize scales rows to unit length, in training and in prediction.
	Normalize bool

	// Balanced weighs rows so that every class has the same total weight.
	Balanced bool
	// ClassWeights multiplies the weight of each row by that of its label.
	ClassWeights map[string]float64

	// Init is a model to continue from; the data may have other columns.
	// If Init normalizes rows, so does the new model.
	Init *Model

	// These are as in [solver.Options], for each weight vector.
	Tolerance float64
	MaxPasses float64
	Schedule  solver.Schedule
	Seed      uint64

	// Threads is the most goroutines to use. Below 2, none is started.
	Threads int
	// OnSnapshot, if set, follows the fit of each class. Calls never overlap.
	OnSnapshot func(class string, p solver.Progress)
}

// Report says how training went. With many classes, the objective and the
// costs are sums over their fits, and the gap and the gradient are the largest.
type Report struct {
	solver.Progress

	// Stop is why training ended. It has converged only if every fit has.
	Stop   solver.Stop
	Lambda float64
}

func (r *Report) add(fit solver.Progress, stop solver.Stop) {
	r.Objective, r.Gap, r.GradientNorm = r.Objective+fit.Objective, max(r.Gap, fit.Gap), max(r.GradientNorm, fit.GradientNorm)
	r.Passes, r.Steps, r.Snapshots = r.Passes+fit.Passes, r.Steps+fit.Steps, r.Snapshots+fit.Snapshots
	if r.Stop == 0 || r.Stop.Converged() || stop == solver.Cancelled {
		r.Stop = stop
	}
}

// Train fits a classifier to d.
//
// Stopping short of the tolerance is no error: see [Report.Stop]. If ctx ends
// during the fit, Train returns the best model so far together with ctx's error.
func Train(ctx context.Context, d *sparse.Dataset, opts Options) (*Model, Report, error) {
	t, err := newTrainer(ctx, d, opts, 1)
	if err != nil {
		return nil, Report{}, err
	}
	weights, err := t.classes.weigh(d.Weights, &opts)
	if err != nil {
		return nil, Report{}, err
	}
	m, report := t.newModel(), Report{Lambda: cmp.Or(opts.Lambda, t.lambda(opts.C, weights))}
	fits := make([]*solver.Result, len(m.weights))
	err = parallel(len(fits), opts.Threads, func(k int) (err error) {
		fit := t.fitOptions(k, report.Lambda, weights)
		if fit.Start, fit.StartIntercept, err = t.initial(k); err == nil {
			fits[k], err = t.fit(ctx, k, fit)
		}
		if fits[k] != nil {
			return nil // a cancelled fit has a result too
		}
		return err
	})
	if err != nil {
		return nil, Report{}, err
	}
	for k, fit := range fits {
		m.weights[k], m.intercepts[k] = fit.Weights, fit.Intercept
		report.add(fit.Progress, fit.Stop)
	}
	if m.unfinished = !report.Stop.Converged(); report.Stop == solver.Cancelled {
		err = ctx.Err()
	}
	return m, report, err
}

// trainer is a data set prepared for fits.
type trainer struct {
	opts     Options
	classes  labelling
	shape    Model // a model without weights
	width    int   // of a weight vector
	solver   *solver.Solver
	reported sync.Mutex
}

// newTrainer prepares d for the given number of runs side by side.
func newTrainer(ctx context.Context, d *sparse.Dataset, opts Options, runs int) (*trainer, error) {
	if !(opts.C >= 0) || opts.C != 0 && opts.Lambda != 0 {
		return nil, fmt.Errorf("the options have C = %v and λ = %v; give one of them, and not a negative one", opts.C, opts.Lambda)
	}
	classes, err := findClasses(d)
	if err != nil {
		return nil, err
	}
	x, index, err := compact(d.X)
	if err != nil {
		return nil, err
	}
	t := &trainer{opts: opts, classes: classes, shape: shapeOf(d, classes, opts), width: x.Cols()}
	t.shape.index = index
	// Whole fits side by side beat sharing one, so a fit gets only spare threads.
	if runs == 1 {
		runs = vectors(len(classes.names))
	}
	t.solver, err = solver.New(ctx, x, solver.Config{Normalize: t.shape.normalize, Threads: opts.Threads / runs})
	return t, err
}

// shapeOf returns the model that training gives, without its weights.
func shapeOf(d *sparse.Dataset, classes labelling, opts Options) Model {
	return Model{
		classes: classes.names, cols: d.X.Cols(), zeroBased: d.ZeroBased,
		normalize: opts.Normalize || opts.Init != nil && opts.Init.normalize,
	}
}

func (t *trainer) newModel() *Model {
	m, n := t.shape, vectors(len(t.classes.names))
	m.weights, m.intercepts = make([][]float64, n), make([]float64, n)
	return &m
}

func (t *trainer) lambda(c float64, weights []float64) float64 {
	mass := float64(len(t.classes.of))
	if weights != nil {
		mass = sum(weights)
	}
	return 1 / (cmp.Or(c, 1) * mass)
}

func (t *trainer) fitOptions(class int, lambda float64, weights []float64) solver.Options {
	o := &t.opts
	fit := solver.Options{
		Lambda: lambda, Intercept: o.Intercept, RowWeights: weights,
		Tolerance: o.Tolerance, MaxPasses: o.MaxPasses, Schedule: o.Schedule, Seed: o.Seed,
	}
	if o.OnSnapshot != nil {
		fit.OnSnapshot = func(p solver.Progress) {
			t.reported.Lock()
			defer t.reported.Unlock()
			o.OnSnapshot(t.classes.names[class], p)
		}
	}
	return fit
}

// fit trains one class against the rest.
func (t *trainer) fit(ctx context.Context, class int, opts solver.Options) (*solver.Result, error) {
	y := make([]float64, len(t.classes.of))
	t.classes.signs(y, class)
	return t.solver.Fit(ctx, y, opts)
}
