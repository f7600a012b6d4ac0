package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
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
	// LogLossError is the standard error of LogLoss, from its spread over the folds.
	LogLossError float64
}

// CrossValidate scores each C on seeded, stratified folds. It returns the scores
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
	folds, err := t.makeFolds(opts.Folds)
	if err == nil {
		err = t.prepare(ctx, opts.Folds)
	}
	if err == nil && len(opts.Cs) == 0 {
		weights := make([][]float64, len(folds))
		for k, f := range folds {
			weights[k] = f.weights
		}
		opts.Cs, err = t.firstPath(ctx, weights)
	}
	if err == nil {
		err = workers.Share(len(folds), opts.Threads, func(k int) error { return folds[k].run(ctx, t, opts.Cs) })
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
	score.LogLossError = math.Sqrt(variance / float64(len(folds)-1))
	return score
}

func (o *CVOptions) complete() error {
	o.Folds, o.Tolerance = cmp.Or(o.Folds, 5), cmp.Or(o.Tolerance, CVTolerance)
	o.Cs = slices.Compact(slices.Sorted(slices.Values(o.Cs)))
	switch {
	case o.C != 0 || o.Lambda != 0 || o.Init != nil:
		return errors.New("cross-validation takes its values of C from Cs, and has no initial model")
	case o.Shards != nil:
		return errors.New("cross-validation does not run on shards")
	case o.Folds < 2:
		return fmt.Errorf("%d folds; cross-validation needs two or more", o.Folds)
	case len(o.Cs) > 0 && (!(o.Cs[0] > 0) || math.IsInf(o.Cs[len(o.Cs)-1], 1)):
		return errors.New("every C must be positive and finite")
	}
	return nil
}

// deal shuffles each class's rows and deals them round the folds.
// A row of weight 0 is in none.
func (l labelling) deal(folds int, seed uint64) (foldOf []int, err error) {
	foldOf, byClass := make([]int, len(l.of)), make([][]int, len(l.names))
	for i, k := range l.of {
		foldOf[i] = absent
		if k != absent {
			byClass[k] = append(byClass[k], i)
		}
	}
	random, dealt := rand.New(rand.NewPCG(seed, 0)), 0
	for k, rows := range byClass {
		if len(rows) < 2 {
			return nil, fmt.Errorf("class %s has one row, and cross-validation needs two or more of each; "+
				"remove that row, give it weight 0, or merge its class with another", quote.Short(l.names[k]))
		}
		random.Shuffle(len(rows), func(a, b int) { rows[a], rows[b] = rows[b], rows[a] })
		for _, i := range rows {
			foldOf[i], dealt = dealt%folds, dealt+1
		}
	}
	if dealt < folds {
		return nil, fmt.Errorf("%d folds for %d rows; ask for fewer", folds, dealt)
	}
	return foldOf, nil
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

func (t *trainer) makeFolds(n int) ([]fold, error) {
	foldOf, err := t.classes.deal(n, t.opts.Seed)
	if err != nil {
		return nil, err
	}
	folds := make([]fold, n)
	for k := range folds {
		f, weights := &folds[k], scratch.Zeros[float64](&t.arena, len(foldOf))
		for i, at := range foldOf {
			if at == k {
				f.held = append(f.held, i)
			} else {
				weights[i] = slice.OrOne(t.data.Weights, i)
			}
		}
		if f.weights, err = t.weigh(weights); err != nil {
			return nil, err
		}
	}
	return folds, nil
}

// run follows the path of C.
func (f *fold) run(ctx context.Context, t *trainer, cs []float64) error {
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
		result.nonZeros = m.NonZeros()
		if result.tally, err = m.tally(t.data, t.classes.of, f.held); err != nil {
			return err
		}
		f.results = append(f.results, result)
	}
	return nil
}
