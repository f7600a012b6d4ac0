// Package model trains, applies and stores logistic regression classifiers.
//
// Two classes give one weight vector. More give one for each class, trained
// against the rest.
package model

import (
	"iter"
	"slices"

	"github.com/anita/anita/internal/columns"
)

// Model is a trained classifier, from [Train] or [Read]. It never changes, so
// any number of goroutines may use it.
type Model struct {
	classes    []string
	cols       int
	index      *columns.Index // the columns that have weights; nil if all do
	weights    [][]float64    // vector k scores class k
	intercepts []float64

	zeroBased, normalize, unfinished bool
}

// Classes returns the labels as text. Predictions are positions in this list.
// Of two classes, the first is the positive one: in training, the greater label.
func (m *Model) Classes() []string { return slices.Clone(m.classes) }

// Columns returns the number of columns in the training data.
func (m *Model) Columns() int { return m.cols }

// ZeroBased reports whether the training text numbered its columns from 0.
func (m *Model) ZeroBased() bool { return m.zeroBased }

// Normalized reports whether a row is scaled to unit length before the weights apply.
func (m *Model) Normalized() bool { return m.normalize }

// Unfinished reports whether training stopped short of its tolerance.
func (m *Model) Unfinished() bool { return m.unfinished }

// vector returns the vector that scores a class, and the sign to give it.
func (m *Model) vector(class int) (k int, sign float64) {
	if len(m.weights) == 1 && class == 1 {
		return 0, -1
	}
	return class, 1
}

// Weights yields the zero-based columns and their weights in a class's score.
// It leaves out the weights that are zero.
func (m *Model) Weights(class int) iter.Seq2[int32, float64] {
	k, sign := m.vector(class)
	weights := m.weights[k]
	return func(yield func(int32, float64) bool) {
		for at, w := range weights {
			column := int32(at)
			if m.index != nil {
				column = m.index.List()[at]
			}
			if w != 0 && !yield(column, sign*w) {
				return
			}
		}
	}
}

// Intercept returns the intercept in a class's score.
func (m *Model) Intercept(class int) float64 {
	k, sign := m.vector(class)
	return sign * m.intercepts[k]
}

// place returns where a column's weight lies in a vector, or −1.
func (m *Model) place(column int32) int32 {
	switch {
	case column < 0 || int(column) >= m.cols:
		return -1
	case m.index != nil:
		return m.index.Find(column)
	}
	return column
}

// vectors returns how many weight vectors serve the given number of classes.
func vectors(classes int) int {
	if classes == 2 {
		return 1
	}
	return classes
}
