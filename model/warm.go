package model

import (
	"cmp"
	"context"
	"slices"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/solver"
)

// fitFromInit is fit, from the weights that Options.Init has for its classes.
func (t *trainer) fitFromInit(ctx context.Context, k int, opts solver.Options) (*solver.Result, error) {
	from, names := t.opts.Init, t.classes.names
	if from == nil || !t.opts.Multinomial && !slices.Contains(from.classes, names[k]) {
		return t.fit(ctx, k, opts)
	}
	var arena scratch.Arena
	defer arena.Release()
	if !t.opts.Multinomial {
		names = names[k : k+1]
	}
	intercepts := make([]float64, len(names))
	opts.Start = scratch.Zeros[float64](&arena, t.shape.height()*len(names))
	from.addTo(&t.shape, names, opts.Start, intercepts)
	if t.opts.Multinomial {
		opts.StartIntercepts = intercepts
	} else {
		opts.StartIntercept = intercepts[0]
	}
	return t.fit(ctx, k, opts)
}

// addTo adds m's weights and intercepts for the named classes, side by side, at the places that the
// columns have in shape. A class that m lacks is left alone.
func (m *Model) addTo(shape *Model, names []string, weights, intercepts []float64) {
	for k, name := range names {
		class := slices.Index(m.classes, name)
		if class < 0 {
			continue
		}
		vector, factor := m.vector(class)
		if shape.multinomial && m.vectors() == 1 { // a softmax splits one vector's log-odds between two classes
			factor /= 2
		}
		intercepts[k] += factor * m.intercepts[vector]
		if shape.height() > 0 {
			m.addVector(weights[k:], len(names), shape, vector, factor)
		}
	}
}

// unprepared returns the model of a run that ended before it made any progress.
// It has the weights of Options.Prior, or else of Options.Init, or none.
func (t *trainer) unprepared() *Model {
	m := t.withOffset(t.reshaped(cmp.Or(t.opts.Prior, t.opts.Init)))
	m.unfinished = true
	return m
}

// reshaped returns a new model of the trainer's classes, with the weights that from has for them. from may be nil.
func (t *trainer) reshaped(from *Model) *Model {
	m := t.shape
	if from == nil {
		m.index = columns.Of(context.Background(), []int32{})
		m.allocate(0)
		return &m
	}
	if slices.Equal(m.classes, from.classes) && m.multinomial == from.multinomial {
		m.cols, m.index, m.base = from.cols, from.index, from.base
		m.weights, m.intercepts = from.weights, from.intercepts // neither model ever changes
		return &m
	}
	from = from.whole()
	m.cols, m.index = from.cols, from.index
	weights, intercepts := make([]float64, m.height()*m.vectors()), make([]float64, m.vectors())
	from.addTo(&m, m.classes[:m.vectors()], weights, intercepts)
	m.setWeights(weights)
	m.intercepts = intercepts
	return &m
}
