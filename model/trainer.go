package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/fault"
	"github.com/anita/anita/internal/memory"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/solver"
	"github.com/anita/anita/sparse"
)

// trainer is a data set on its way to fits: findShape, prepare, fit, close.
type trainer struct {
	data  *sparse.Dataset
	opts  Options
	group *shard.Group
	arena scratch.Arena

	classes  labelling
	shape    Model             // a model without weights
	prior    *Model            // Options.Prior, with the offset column; nil without either
	fixed    map[int32]float64 // the offset column, and its weight
	solver   *solver.Solver
	reported sync.Mutex
}

func newTrainer(d *sparse.Dataset, opts Options) *trainer {
	for _, from := range [...]*Model{opts.Init, opts.Prior} {
		if from != nil {
			opts.Normalize = opts.Normalize || from.normalize
			opts.Multinomial = opts.Multinomial || from.multinomial
		}
	}
	if opts.Init != nil && opts.Prior == nil { // beside a prior, Init's intercept may be one that was kept
		opts.Intercept = opts.Intercept || opts.Init.hasIntercept()
	}
	return &trainer{data: d, opts: opts, group: shard.New(opts.Shards)}
}

func (t *trainer) close() {
	if t.solver != nil {
		t.solver.Close()
	}
	t.arena.Release()
}

// findShape checks the options and the labels, and finds the classes and the columns.
func (t *trainer) findShape() (err error) {
	o := &t.opts
	if !(o.C >= 0) || o.C != 0 && o.Lambda != 0 {
		return fmt.Errorf("the options have C = %v and λ = %v; give one of them, and not a negative one", o.C, o.Lambda)
	}
	if err := o.checkMix(); err != nil {
		return err
	}
	t.classes, err = findClasses(t.data, t.group, &t.arena)
	if o.Prior != nil && (err == nil || errors.Is(err, ErrOneClass)) {
		err = t.classes.adopt(o.Prior.classes, o.Intercept)
	}
	if err != nil {
		return err
	}
	t.shape = Model{
		classes: t.classes.names, cols: int(t.group.Max(float64(t.data.X.Cols()))), zeroBased: t.group.Any(t.data.ZeroBased),
		normalize: o.Normalize, multinomial: o.Multinomial,
	}
	if o.Init != nil && !slices.ContainsFunc(o.Init.classes, func(name string) bool { return slices.Contains(t.classes.names, name) }) {
		return errors.New("the model to continue from has none of the data's labels")
	}
	return t.findPrior()
}

// fits returns the number of fits that make a model.
func (t *trainer) fits() int {
	if t.opts.Multinomial {
		return 1
	}
	return t.shape.vectors()
}

// sideBySide returns how many fits may run at once. Shards sum in turn.
func (t *trainer) sideBySide() int {
	if t.group != nil {
		return 1
	}
	return max(t.opts.Threads, 1)
}

// prepare makes the solver, for the given number of models at a time. The row weights are those to standardize by.
func (t *trainer) prepare(ctx context.Context, models int, weights []float64) (err error) {
	// Whole fits side by side beat sharing one, so a fit gets only spare threads.
	runs := models
	if models == 1 {
		runs = min(t.fits(), t.sideBySide())
	}
	config := solver.Config{
		Normalize: t.opts.Normalize, Scales: t.opts.PenaltyScales, Fixed: t.fixed,
		Threads: t.opts.Threads / runs, Compact: true, Shards: t.opts.Shards,
	}
	if t.opts.Standardize {
		config.Standardize, config.RowWeights = true, weights
	}
	if t.solver, err = solver.New(ctx, t.data.X, config); err != nil {
		return t.locate(err)
	}
	if used := t.solver.Columns(); used != nil {
		t.shape.index = columns.Of(ctx, used)
	}
	return t.group.Agree(cmp.Or(ctx.Err(), t.checkMemory(models)))
}

// checkMemory refuses at once what would otherwise end the process.
func (t *trainer) checkMemory(models int) error {
	// How many numbers are held for each weight, and for each class of each row.
	perWeight, perRow := 1.0, 0.0
	if t.opts.Multinomial {
		perWeight, perRow = 8, 6
	}
	if models > 1 {
		perWeight = (perWeight + 3) * float64(min(models, t.sideBySide())) // a fold keeps its last fits
	}
	vectors, height := t.shape.vectors(), t.shape.height()
	if vectors == 1 {
		return nil
	}
	bytes := 8 * float64(vectors) * (perWeight*float64(height) + perRow*float64(len(t.classes.of)))
	if err := memory.Check(bytes, fmt.Sprintf("%d classes on %d columns", vectors, height)); err != nil {
		return fmt.Errorf("%w; use fewer classes, or hash the features to fewer columns", err)
	}
	return nil
}

// locate names the line in an error about a row.
func (t *trainer) locate(err error) error {
	if row, ok := errors.AsType[*fault.Row](err); ok {
		return fmt.Errorf("%s: %s", t.data.Place(row.Index), row.Cause)
	}
	return err
}

func (t *trainer) newModel() *Model {
	m := t.shape
	if t.fits() > 1 {
		m.allocate(m.height())
	}
	return &m
}

// store puts fit k into m. Different k may be stored at once.
func (t *trainer) store(m *Model, k int, fit *solver.Result) {
	if t.fits() == 1 {
		m.setWeights(fit.Weights)
	} else {
		m.setVector(k, fit.Weights)
	}
	m.intercepts[k] = fit.Intercept
	copy(m.intercepts, fit.Intercepts)
}

func (t *trainer) fitOptions(k int, lambda float64, weights []float64) solver.Options {
	o := &t.opts
	fit := solver.Options{
		Lambda: lambda, L1Ratio: o.L1Ratio, Intercept: o.Intercept, RowWeights: weights,
		Tolerance: o.Tolerance, MaxPasses: o.MaxPasses, Method: o.Method, Schedule: o.Schedule, Seed: o.Seed,
	}
	if o.OnSnapshot != nil {
		class := t.classes.names[k]
		if o.Multinomial {
			class = ""
		}
		fit.OnSnapshot = func(p solver.Progress) {
			t.reported.Lock()
			defer t.reported.Unlock()
			o.OnSnapshot(class, p)
		}
	}
	return fit
}

// fit trains class k against the rest, or the softmax.
func (t *trainer) fit(ctx context.Context, k int, opts solver.Options) (result *solver.Result, err error) {
	var arena scratch.Arena
	defer arena.Release()
	if t.opts.Multinomial {
		class := scratch.Dirty[int32](&arena, len(t.classes.of))
		for i, c := range t.classes.of {
			class[i] = max(c, 0) // a row without a class has weight 0
		}
		result, err = t.solver.FitSoftmax(ctx, class, len(t.classes.names), opts)
	} else {
		y := scratch.Dirty[float64](&arena, len(t.classes.of))
		t.classes.signs(y, k)
		t.setPrior(k, &opts, &arena)
		result, err = t.solver.Fit(ctx, y, opts)
	}
	return result, t.locate(err)
}
