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
	"github.com/anita/anita/sparse"
)

// CVTolerance is the tolerance of a fold's fits unless another is given.
// Held-out scores vary far more between folds than a tighter one would move them.
const CVTolerance = 1e-4

// CVOptions describe a cross-validation.
type CVOptions struct {
	// Options apply to every fit. C, Lambda and Init must not be set.
	Options

	// Folds is the number of folds. Zero means 5.
	Folds int
	// Cs are the values of C to try. Nil means ten, doubling from 0.125 to 64.
	Cs []float64
}

// CVScore is how one value of C did on the held-out rows, which count by their
// row weights.
type CVScore struct {
	C                 float64
	LogLoss, Accuracy float64
	// AUC ranks the rows within each fold. It is NaN with more than two classes.
	AUC float64
	// Training sums up the fits of all folds.
	Training Report
}

// CrossValidate scores each C on seeded, stratified folds. It returns the scores
// by rising C, and the position of the one with the least log loss.
//
// All folds share one prepared matrix, and each fit starts from where the fits
// for smaller C point.
func CrossValidate(ctx context.Context, d *sparse.Dataset, opts CVOptions) (scores []CVScore, best int, err error) {
	if err := opts.complete(); err != nil {
		return nil, 0, err
	}
	t, err := newTrainer(ctx, d, opts.Options, opts.Folds)
	if err != nil {
		return nil, 0, err
	}
	foldOf, err := t.classes.deal(opts.Folds, opts.Seed)
	if err != nil {
		return nil, 0, err
	}
	folds := make([]fold, opts.Folds)
	err = parallel(len(folds), opts.Threads, func(k int) error { return folds[k].run(ctx, t, d, foldOf, k, opts.Cs) })
	if err != nil {
		return nil, 0, err
	}
	for c := range opts.Cs {
		var total tally
		var training Report
		for _, f := range folds {
			total.merge(f.tallies[c])
			training.add(f.reports[c].Progress, f.reports[c].Stop)
		}
		scores = append(scores, CVScore{opts.Cs[c], total.loss / total.mass, total.right / total.mass, total.ranked / total.pairs, training})
		if scores[c].LogLoss < scores[best].LogLoss {
			best = c
		}
	}
	return scores, best, nil
}

func (o *CVOptions) complete() error {
	o.Folds, o.Tolerance = cmp.Or(o.Folds, 5), cmp.Or(o.Tolerance, CVTolerance)
	if o.Cs = slices.Compact(slices.Sorted(slices.Values(o.Cs))); len(o.Cs) == 0 {
		o.Cs = []float64{0.125, 0.25, 0.5, 1, 2, 4, 8, 16, 32, 64}
	}
	switch {
	case o.C != 0 || o.Lambda != 0 || o.Init != nil:
		return errors.New("cross-validation takes its values of C from Cs, and has no initial model")
	case o.Folds < 2:
		return fmt.Errorf("%d folds; cross-validation needs two or more", o.Folds)
	case !(o.Cs[0] > 0) || math.IsInf(o.Cs[len(o.Cs)-1], 1):
		return errors.New("every C must be positive and finite")
	}
	return nil
}

// deal shuffles each class's rows and deals them round the folds.
// A row of weight 0 is in none.
func (l labelling) deal(folds int, seed uint64) (foldOf []int, err error) {
	foldOf, byClass := make([]int, len(l.of)), make([][]int, len(l.names))
	for i, k := range l.of {
		if foldOf[i] = absent; k != absent {
			byClass[k] = append(byClass[k], i)
		}
	}
	random, dealt := rand.New(rand.NewPCG(seed, 0)), 0
	for k, rows := range byClass {
		if len(rows) < 2 {
			return nil, fmt.Errorf("class %s has one row; cross-validation needs two or more of each", quote.Short(l.names[k]))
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

// fold holds one fold's results, by C.
type fold struct {
	tallies []tally
	reports []Report
}

// run follows the path of C with the rows of fold k given weight 0.
func (f *fold) run(ctx context.Context, t *trainer, d *sparse.Dataset, foldOf []int, k int, cs []float64) error {
	weights, held := make([]float64, len(foldOf)), []int(nil)
	for i, at := range foldOf {
		if at == k {
			held = append(held, i)
		} else {
			weights[i] = rowWeight(d, i)
		}
	}
	weights, err := t.classes.weigh(weights, &t.opts)
	if err != nil {
		return err
	}
	m := t.newModel()
	paths := make([]path, len(m.weights))
	for _, c := range cs {
		var report Report
		for class := range paths {
			opts := t.fitOptions(class, t.lambda(c, weights), weights)
			opts.Start, opts.StartIntercept = paths[class].guess(c)
			fit, err := t.fit(ctx, class, opts)
			if err != nil {
				return err
			}
			m.weights[class], m.intercepts[class] = fit.Weights, fit.Intercept
			paths[class].add(c, fit)
			report.add(fit.Progress, fit.Stop)
		}
		f.tallies, f.reports = append(f.tallies, m.tally(d, t.classes.of, held)), append(f.reports, report)
	}
	return nil
}
