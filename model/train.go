package model

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"github.com/anita/anita/internal/workers"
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
	// L1Ratio is R in the penalty λ·(R·‖w‖₁ + (1 − R)·‖w‖²/2), from 0 to 1.
	// The higher it is, the fewer weights are not zero.
	L1Ratio float64
	// Multinomial fits all classes together, as a softmax. It takes no L1Ratio.
	Multinomial bool
	// Intercept adds an unpenalised intercept.
	Intercept bool
	// Normalize scales rows to unit length, in training and in prediction.
	Normalize bool

	// Balanced weighs rows so that every class has the same total weight.
	Balanced bool
	// ClassWeights multiplies the weight of each row by that of its label.
	ClassWeights map[string]float64

	// OffsetColumn, if set, is a zero-based column that has the weight 1, for the greater of two labels, and is not fitted.
	OffsetColumn *int32
	// Prior is a model to shrink toward, in place of zero: the penalty is on s·(w − w₀), where w₀ are its weights.
	// The new model has its classes, normalizes rows if it does, and keeps its weights for the columns that the rows lack.
	// Without Intercept it keeps its intercept too, and the rows need not have every class.
	//
	// A model that changes few of a large prior's weights shares the prior's memory.
	Prior *Model
	// Standardize makes the scale s of each column its weighted standard deviation over all rows, zeros included,
	// or 1 if it is constant. The model's weights are still in the data's own units. It does not go with Normalize.
	Standardize bool
	// PenaltyScales multiplies s for some zero-based columns. A small one, such as 0.001, leaves a column all but unpenalised.
	PenaltyScales map[int32]float64

	// Init is a model to continue from; the data may have other columns. If Init normalizes
	// rows or is multinomial, so is the new model. Without a Prior, its having an intercept carries over too.
	Init *Model

	// These are as in [solver.Options], for each weight vector.
	Tolerance float64
	MaxPasses float64
	Method    solver.Method
	Schedule  solver.Schedule
	Seed      uint64

	// Threads is the most goroutines to use. Below 2, none is started.
	Threads int
	// Shards, if set, says that the data is only some of the rows. Every shard
	// calls Train with the same options, and gets the model of all the rows.
	Shards solver.Shards
	// OnSnapshot, if set, follows the fit of each class, which is "" for a softmax.
	// Calls never overlap.
	OnSnapshot func(class string, p solver.Progress)
}

// Report says how training went. With many classes, the objective and the
// costs are sums over their fits, and the gap and the gradient are the largest.
type Report struct {
	solver.Progress

	// Stop is why training ended. It has converged only if every fit has.
	Stop   solver.Stop
	Lambda float64

	methods string // separated by spaces; a slice would make reports incomparable
}

// Methods names the methods that ran, in the order of their first use. See [solver.Result.Methods].
func (r Report) Methods() []string { return strings.Fields(r.methods) }

func (r *Report) add(fit solver.Progress, stop solver.Stop, methods ...string) {
	for _, name := range methods {
		if !slices.Contains(r.Methods(), name) {
			r.methods += name + " "
		}
	}
	r.Objective, r.Gap, r.GradientNorm = r.Objective+fit.Objective, max(r.Gap, fit.Gap), max(r.GradientNorm, fit.GradientNorm)
	r.Passes, r.Steps, r.Snapshots = r.Passes+fit.Passes, r.Steps+fit.Steps, r.Snapshots+fit.Snapshots
	r.Rounds += fit.Rounds
	if r.Stop == 0 || r.Stop.Converged() || stop == solver.Cancelled {
		r.Stop = stop
	}
}

// unknown is the progress of a fit that was cancelled before it began.
var unknown = solver.Progress{Objective: math.Inf(1), Gap: math.Inf(1), GradientNorm: math.Inf(1)}

// Train fits a classifier to d.
//
// Stopping short of the tolerance is no error: see [Report.Stop]. If ctx ends,
// Train soon returns an unfinished model together with ctx's error: the best so
// far, and at worst the weights of Prior, or else of Init, or zeros.
func Train(ctx context.Context, d *sparse.Dataset, opts Options) (*Model, Report, error) {
	t := newTrainer(d, opts)
	defer t.close()
	weights, lambda, err := t.findProblem()
	if err != nil {
		return nil, Report{}, err
	}
	report := Report{Lambda: lambda}
	err = t.prepare(ctx, 1, weights)
	if err != nil && t.group.Any(ctx.Err() != nil) && t.group.Err() == nil {
		report.add(unknown, solver.Cancelled)
		return t.record(t.unprepared(), &report), report, cancellation(ctx)
	}
	if err != nil {
		return nil, Report{}, err
	}
	m, fits := t.newModel(), make([]solver.Result, t.fits())
	err = workers.Share(len(fits), t.sideBySide(), func(k int) error {
		fit, err := t.fitFromInit(ctx, k, t.fitOptions(k, lambda, weights))
		if fit == nil {
			return err
		}
		t.store(m, k, fit) // a cancelled fit has a result too
		fits[k] = solver.Result{Progress: fit.Progress, Stop: fit.Stop, Methods: fit.Methods}
		return nil
	})
	if err != nil {
		return nil, Report{}, err
	}
	for _, fit := range fits {
		report.add(fit.Progress, fit.Stop, fit.Methods...)
	}
	m = t.withPrior(m)
	m.unfinished = !report.Stop.Converged()
	if report.Stop == solver.Cancelled {
		if cmp.Or(opts.Init, opts.Prior) != nil && report.methods == "" {
			// The fit may have dropped weights or the intercept, and has nothing to show for it.
			m, report.Objective, report.Gap = t.unprepared(), unknown.Objective, unknown.Gap
		}
		return t.record(m, &report), report, cancellation(ctx)
	}
	t.trim(m)
	return t.record(m, &report), report, nil
}

// cancellation returns ctx's error, unless it was another shard's context that ended.
func cancellation(ctx context.Context) error { return cmp.Or(ctx.Err(), context.Canceled) }

// findProblem checks the data and the options, and returns the row weights and λ.
func (t *trainer) findProblem() (weights []float64, lambda float64, err error) {
	if err := t.findShape(); err != nil {
		return nil, 0, err
	}
	weights, err = t.weigh(t.data.Weights)
	if err != nil || t.opts.Lambda != 0 {
		return weights, t.opts.Lambda, err
	}
	lambda, err = lambdaOf(cmp.Or(t.opts.C, 1), t.mass(weights))
	return weights, lambda, err
}

// Once this share of the columns have no weights, the rest are worth an index.
const mostZeros = 0.5

// trim drops the columns without weights, where there are enough to repay an index.
func (t *trainer) trim(m *Model) {
	const fewColumns = 1024
	switch {
	case t.opts.L1Ratio > 0:
		m.dropZeros(0)
	case m.index == nil && m.cols > fewColumns:
		m.dropZeros(mostZeros)
	}
}
