package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/workers"
	"github.com/anita/anita/sparse"
)

// CVTolerance is the tolerance of a fold's fits unless another is given.
// Held-out scores vary far more between folds than a tighter one would move them.
const CVTolerance = 1e-4

// CVOptions describe a cross-validation.
type CVOptions struct {
	// Options apply to every fit. C, Lambda, Init and Shards must not be set.
	Options

	// Folds is the number of folds. Zero means 5.
	Folds int
	// Groups has an id for each row. Rows with one id stay in one fold.
	Groups []int
	// InOrder cuts the rows into Folds+1 runs. Each run but the first is a fold, which trains on the rows before it.
	InOrder bool
	// FoldOf gives the folds, in place of Folds and Groups: row i is held out by fold FoldOf[i], counting
	// from 0, or by none if that is −1. With InOrder, a fold trains only on the rows with lower numbers.
	FoldOf []int
	// Cs are the values of C to try. Nil means ten: doubling from 0.125 to 64, or
	// with an L1Ratio, rising by factors of 2.5 from where all weights are zero.
	// There are more where large columns would make those end before the small ones have weights.
	Cs []float64
}

// CVScore is how one value of C did on the held-out rows, which count by their
// row weights and not by class weights.
type CVScore struct {
	C                 float64
	LogLoss, Accuracy float64
	// AUC ranks the held-out rows of all folds together. It is NaN with more than two classes.
	AUC float64
	// NonZeros is the mean over the folds of [Model.NonZeros].
	NonZeros float64
	// Training sums up the fits of all folds.
	Training Report
	// LogLossError is the standard error of LogLoss, from its spread over the folds. It is NaN for a single one.
	LogLossError float64
}

// CrossValidate scores each C on folds, which by default are seeded and stratified. It returns the scores
// by rising C, and the position of the one with the least log loss.
//
// All folds share one prepared matrix, and each fit starts from an extrapolation
// of the fits for smaller C.
func CrossValidate(ctx context.Context, d *sparse.Dataset, opts CVOptions) (scores []CVScore, best int, err error) {
	if err := opts.complete(); err != nil {
		return nil, 0, err
	}
	t := newTrainer(d, opts.Options)
	defer t.close()
	if err := t.findShape(); err != nil {
		return nil, 0, err
	}
	all, err := t.weigh(d.Weights)
	if err != nil {
		return nil, 0, err
	}
	folds, err := t.makeFolds(&opts)
	if err == nil {
		err = t.prepare(ctx, opts.Folds, all)
	}
	if err == nil && len(opts.Cs) == 0 {
		weights := [][]float64{all}
		for _, f := range folds {
			weights = append(weights, f.weights)
		}
		opts.Cs, err = t.firstPath(ctx, weights)
	}
	if err == nil {
		nonZeros := t.nonZeroCounter()
		err = workers.Share(len(folds), opts.Threads, func(k int) error { return folds[k].run(ctx, t, opts.Cs, nonZeros) })
	}
	if err != nil {
		return nil, 0, err
	}
	for c := range opts.Cs {
		scores = append(scores, scoreOf(folds, c, opts.Cs[c]))
		if scores[c].LogLoss < scores[best].LogLoss {
			best = c
		}
	}
	return scores, best, nil
}

// scoreOf sums up the folds' results at position at of the path.
func scoreOf(folds []fold, at int, c float64) CVScore {
	score := CVScore{C: c}
	var total tally
	for _, f := range folds {
		total.merge(f.results[at].tally)
		score.Training.add(f.results[at].report.Progress, f.results[at].report.Stop, f.results[at].report.Methods()...)
		score.NonZeros += float64(f.results[at].nonZeros)
	}
	metrics := total.metrics()
	score.LogLoss, score.Accuracy, score.AUC = metrics.LogLoss, metrics.Accuracy, metrics.AUC
	score.NonZeros /= float64(len(folds))
	var variance float64
	for _, f := range folds {
		held := f.results[at].tally
		deviation := held.loss/held.mass - score.LogLoss
		variance += held.mass / total.mass * deviation * deviation
	}
	score.LogLossError = math.Sqrt(variance / float64(len(folds)-1)) // a single fold has no variance, which gives NaN
	return score
}

func (o *CVOptions) complete() error {
	o.Folds, o.Tolerance = cmp.Or(o.Folds, 5), cmp.Or(o.Tolerance, CVTolerance)
	if len(o.FoldOf) > 0 {
		o.Folds = min(slices.Max(o.FoldOf), len(o.FoldOf)) + 1
	}
	o.Cs = slices.Compact(slices.Sorted(slices.Values(o.Cs)))
	switch {
	case o.C != 0 || o.Lambda != 0 || o.Init != nil:
		return errors.New("cross-validation takes its values of C from Cs, and has no initial model")
	case o.Shards != nil:
		return errors.New("cross-validation does not run on shards")
	case o.Groups != nil && (o.InOrder || o.FoldOf != nil):
		return errors.New("the folds cannot both keep Groups together and be InOrder or given; give FoldOf alone")
	case len(o.FoldOf) > 0 && slices.Min(o.FoldOf) < absent:
		return fmt.Errorf("FoldOf has the fold %d; folds count from 0, and -1 is none", slices.Min(o.FoldOf))
	case o.Folds < 1 || o.Folds == 1 && o.FoldOf == nil:
		return fmt.Errorf("%d folds; cross-validation needs two or more", o.Folds)
	case len(o.Cs) > 0 && (!(o.Cs[0] > 0) || math.IsInf(o.Cs[len(o.Cs)-1], 1)):
		return errors.New("every C must be positive and finite")
	}
	return nil
}

// fold is the rows that one fold holds out, and its results by C.
type fold struct {
	held    []int
	weights []float64 // for training: zero for the held rows
	results []foldResult
}

type foldResult struct {
	tally    tally
	report   Report
	nonZeros int
}

func (t *trainer) makeFolds(o *CVOptions) ([]fold, error) {
	foldOf, err := t.classes.assign(o)
	if err != nil {
		return nil, err
	}
	folds := make([]fold, o.Folds)
	for k := range folds {
		f, weights := &folds[k], scratch.Zeros[float64](&t.arena, len(foldOf))
		masses := make([]float64, len(t.classes.names))
		for i, at := range foldOf {
			switch class := t.classes.of[i]; {
			case class == absent:
			case at == k:
				f.held = append(f.held, i)
			case at < k || !o.InOrder:
				weights[i] = slice.OrOne(t.data.Weights, i)
				masses[class] += weights[i]
			}
		}
		if err := t.checkFold(f, masses); err != nil {
			return nil, fmt.Errorf("fold %d, counting from 0, %w", k, err)
		}
		if f.weights, err = t.weigh(weights); err != nil {
			return nil, err
		}
	}
	return folds, nil
}

// checkFold takes the mass that a fold trains on, by class.
func (t *trainer) checkFold(f *fold, masses []float64) error {
	switch missing := slices.Index(masses, 0); {
	case len(f.held) == 0 || slices.Max(masses) == 0:
		return errors.New("has no rows to score, or none to train on")
	case missing >= 0 && t.opts.Intercept:
		return fmt.Errorf("has no row of class %s to train on, so no finite intercept is best; use fewer folds, or fit no intercept",
			quote.Short(t.classes.names[missing]))
	}
	return nil
}

// run follows the path of C.
func (f *fold) run(ctx context.Context, t *trainer, cs []float64, nonZeros func(*Model) int) error {
	m, paths, mass := t.newModel(), make([]path, t.fits()), t.mass(f.weights)
	for _, c := range cs {
		lambda, err := lambdaOf(c, mass)
		if err != nil {
			return err
		}
		var result foldResult
		for k := range paths {
			opts := t.fitOptions(k, lambda, f.weights)
			paths[k].guess(c, &opts)
			fit, err := t.fit(ctx, k, opts)
			if err != nil {
				return err
			}
			t.store(m, k, fit)
			paths[k].add(c, fit)
			result.report.add(fit.Progress, fit.Stop, fit.Methods...)
		}
		fitted := t.withPrior(m)
		result.nonZeros = nonZeros(fitted)
		if result.tally, err = fitted.tally(t.data, t.classes.of, f.held); err != nil {
			return err
		}
		f.results = append(f.results, result)
	}
	return nil
}
