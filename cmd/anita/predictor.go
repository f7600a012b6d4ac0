package main

import (
	"math"

	"github.com/anita/anita/internal/fault"
	"github.com/anita/anita/model"
	"github.com/anita/anita/online"
	"github.com/anita/anita/sparse"
)

// predictor is a model or a learner, as predict and eval use it. A learner is not linear. So each row is replaced by
// the learner's log-odds, which a model with the single weight 1 then takes.
type predictor struct {
	linear  *model.Model    // what is known of the classes and the columns
	learner *online.Learner // or nil
	scorer  *model.Model    // of the rows that prepare returns
}

func loadPredictor(path string) (p predictor, err error) {
	if p.linear, p.learner, err = loadEither(path); p.learner == nil {
		p.scorer = p.linear
		return p, err
	}
	if p.linear, err = p.learner.Model(); err != nil {
		return p, about(path, err)
	}
	p.scorer, err = model.New(model.Parts{Classes: p.linear.Classes(), Weights: []float64{1}})
	return p, err
}

// loadForUse loads a predictor, and warns if it is an unfinished model.
func loadForUse(c *console, path string) (predictor, error) {
	p, err := loadPredictor(path)
	if err == nil && p.linear.Unfinished() {
		c.note("warning: %s is unfinished: its training stopped short of the tolerance", path)
	}
	return p, err
}

// prepare returns d as the scorer takes it.
func (p predictor) prepare(d *sparse.Dataset) (*sparse.Dataset, error) {
	if p.learner == nil {
		return d, nil
	}
	rows, classes := d.X.Rows(), p.linear.Classes()
	first, second, ptr := make([]float64, rows), make([]float64, rows), make([]int64, rows+1)
	err := fault.Guard(func() error {
		// Each class is asked for, since a chance near 1 says little of the other.
		p.learner.Probabilities(first, classes[0], nil, nil, d.X.CSR())
		p.learner.Probabilities(second, classes[1], nil, nil, d.X.CSR())
		return nil
	})
	if err != nil {
		return nil, err
	}
	for i := range rows {
		first[i], ptr[i+1] = math.Log(first[i]/second[i]), int64(i+1)
	}
	prepared := *d
	prepared.X, err = sparse.New(1, ptr, make([]int32, rows), first)
	return &prepared, err
}
