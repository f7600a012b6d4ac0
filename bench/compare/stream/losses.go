package main

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"

	"github.com/anita/anita/online"
	"github.com/anita/anita/sparse"
)

// tasks make rows to learn from and rows to be scored on. Without the latter, the loss is the progressive one.
var tasks = [...]struct {
	name  string
	split func(d *sparse.Dataset) (train, test *sparse.Dataset)
}{
	{"progressive", func(d *sparse.Dataset) (train, test *sparse.Dataset) { return d, nil }},
	{"held out", holdOut},
	{"down-sampled", downSample},
}

// holdOut keeps the last fifth of the rows back.
func holdOut(d *sparse.Dataset) (train, test *sparse.Dataset) {
	cut := d.X.Rows() * 4 / 5
	return d.Slice(0, cut), d.Slice(cut, d.X.Rows())
}

// downSample is holdOut, but it learns from one in ten of the commoner class, at the weight 10.
func downSample(d *sparse.Dataset) (train, test *sparse.Dataset) {
	const oneIn = 10
	train, test = holdOut(d)
	commoner, random := 0.0, rand.New(rand.NewPCG(1, 1))
	for _, label := range train.Labels {
		commoner += label
	}
	train.Weights = make([]float64, len(train.Labels))
	for i, label := range train.Labels {
		switch {
		case label*commoner <= 0:
			train.Weights[i] = 1
		case random.IntN(oneIn) == 0:
			train.Weights[i] = oneIn
		}
	}
	return train, test
}

// losses are those of one task.
type losses struct{ ours, theirDefault, theirBest float64 }

func (r *result) findLosses(v vw, dir string) (err error) {
	for k, task := range tasks {
		train, test := task.split(r.data)
		l := &r.losses[k]
		if l.ours, err = ourLoss(train, test); err != nil {
			return err
		}
		lossAt, err := v.lossAt(dir, train, test)
		if err != nil {
			return err
		}
		if l.theirDefault, l.theirBest, err = tune(lossAt); err != nil {
			return err
		}
	}
	return nil
}

func ourLoss(train, test *sparse.Dataset) (loss float64, err error) {
	l, err := online.New(online.Options{})
	if err != nil {
		return 0, err
	}
	if err := l.LearnRows(train); err != nil || test == nil {
		return l.Stats().LogLoss, err
	}
	for i := range test.Labels {
		idx, val := test.X.Row(i)
		loss -= math.Log(l.Probability(test.Label(i), idx, val)) / float64(len(test.Labels))
	}
	return loss, nil
}

// lossAt returns Vowpal Wabbit's loss as a function of its rate. Its table is so large that no columns collide.
func (v vw) lossAt(dir string, train, test *sparse.Dataset) (func(rate float64) (float64, error), error) {
	trainPath, testPath, regressor := filepath.Join(dir, "train"), filepath.Join(dir, "test"), filepath.Join(dir, "regressor")
	err := writeBarred(trainPath, train)
	if test != nil {
		err = cmp.Or(err, writeBarred(testPath, test))
	}
	return func(rate float64) (float64, error) {
		loss, _, err := v.run(trainPath, "-b", "22", "-l", fmt.Sprint(rate), "-f", regressor)
		if err == nil && test != nil {
			loss, _, err = v.run(testPath, "-i", regressor, "-t")
		}
		return loss, err
	}, err
}

// tune returns the loss at the default rate, and the least. It halves and doubles the rate until two steps running bring no gain.
func tune(lossAt func(rate float64) (float64, error)) (atDefault, best float64, err error) {
	const defaultRate, patience = 0.5, 2
	if atDefault, err = lossAt(defaultRate); err != nil {
		return 0, 0, err
	}
	best = atDefault
	for _, factor := range []float64{0.5, 2} {
		least := atDefault
		for rate, vain := defaultRate*factor, 0; vain < patience; rate *= factor {
			loss, err := lossAt(rate)
			if err != nil {
				return 0, 0, err
			}
			if vain++; loss < least {
				least, vain = loss, 0
			}
		}
		best = min(best, least)
	}
	return atDefault, best, nil
}
