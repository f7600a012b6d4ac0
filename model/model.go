// Package model trains, applies and stores logistic regression classifiers.
//
// Two classes give one weight vector. More give one for each class, trained
// against the rest, or together as a softmax.
package model

import (
	"fmt"
	"iter"
	"slices"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/label"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/sparse"
)

// Model is a trained classifier, from [Train], [Read] or [New]. It never changes,
// so any number of goroutines may use it.
type Model struct {
	classes []string
	cols    int
	index   *columns.Index // the columns that have weights; nil if all do
	// weights has a row for each column, in which vector k scores class k.
	// Several vectors are padded with zeros to whole registers.
	weights    dense.Matrix
	base       *Model    // if set, its weights are added to these; see layers.go
	intercepts []float64 // one a vector
	training   *Training // nil if it is not known

	zeroBased, normalize, unfinished, multinomial bool
}

// Parts are what [New] makes a model of.
type Parts struct {
	// Classes are the labels. Of two with one weight vector, that scores the first.
	Classes []string
	// Weights has a weight for each column, as a [solver.Result] does: one for two
	// classes, and otherwise one for each class, side by side.
	Weights []float64
	// Columns, unless nil, lists the columns that Weights covers, as [solver.Solver.Columns] does.
	Columns []int32
	// Intercepts has one for each weight of a column. Nil means zeros.
	Intercepts []float64
	// Normalize and Multinomial are as in [Options].
	Normalize, Multinomial bool
	// ZeroBased is as in [Model.ZeroBased].
	ZeroBased bool
}

// New returns the model with a copy of the given parts.
func New(p Parts) (*Model, error) {
	m := &Model{classes: slices.Clone(p.Classes), normalize: p.Normalize, multinomial: p.Multinomial, zeroBased: p.ZeroBased}
	if err := checkClasses(m.classes); err != nil {
		return nil, err
	}
	rows := len(p.Weights) / m.vectors()
	if rows*m.vectors() != len(p.Weights) || p.Intercepts != nil && len(p.Intercepts) != m.vectors() {
		return nil, fmt.Errorf("%d weights and %d intercepts, where a column has %d", len(p.Weights), len(p.Intercepts), m.vectors())
	}
	m.cols = rows
	if p.Columns != nil {
		m.cols = 0
		if len(p.Columns) > 0 {
			m.cols = int(min(int64(slices.Max(p.Columns))+1, sparse.MaxColumns))
		}
		if err := m.setColumns(slice.Clone(p.Columns)); err != nil {
			return nil, err
		}
	}
	m.setWeights(slice.Clone(p.Weights))
	copy(m.intercepts, p.Intercepts)
	if err := m.validate(); err != nil {
		return nil, err
	}
	return m, nil
}

// Classes returns the labels as text. Predictions are positions in this list.
// Of two classes, the first is the positive one: in training, the greater label,
// unless [Options.Prior] has another order.
func (m *Model) Classes() []string { return slices.Clone(m.classes) }

// Class returns the position of a label in [Model.Classes], or −1.
// A number may have any spelling.
func (m *Model) Class(label string) int { return findClass(m.classes, label) }

// Columns returns the number of columns in the training data.
func (m *Model) Columns() int { return m.cols }

// ZeroBased reports whether the training text numbered its columns from 0.
func (m *Model) ZeroBased() bool { return m.zeroBased }

// Normalized reports whether a row is scaled to unit length before the weights apply.
func (m *Model) Normalized() bool { return m.normalize }

// Multinomial reports whether the probabilities are the softmax of the scores.
func (m *Model) Multinomial() bool { return m.multinomial }

// Unfinished reports whether training stopped short of its tolerance.
func (m *Model) Unfinished() bool { return m.unfinished }

// NonZeros returns the number of weights that are not zero, without the intercepts.
func (m *Model) NonZeros() (n int) {
	bottom, gained := m.bottom()
	return slice.NonZeros(bottom.weights.Val) + gained
}

// vectors returns the number of weight vectors.
func (m *Model) vectors() int {
	if len(m.classes) == 2 && !m.multinomial {
		return 1
	}
	return len(m.classes)
}

// vector returns the vector that scores a class, and the sign to give it.
func (m *Model) vector(class int) (k int, sign float64) {
	_ = m.classes[class]
	if m.vectors() == 1 && class == 1 {
		return 0, -1
	}
	return class, 1
}

// greater returns the class with the greater label, of two. It is 0 unless the model stems from LIBLINEAR or from [New].
func (m *Model) greater() int { return max(label.Compare(m.classes[1], m.classes[0]), 0) }

// Weights yields the zero-based columns and their weights in a class's score.
// It leaves out the weights that are zero.
func (m *Model) Weights(class int) iter.Seq2[int32, float64] {
	k, sign := m.vector(class)
	return func(yield func(int32, float64) bool) {
		m := m.whole()
		for at := range m.weights.Rows {
			if w := m.weights.Val[at*m.weights.Stride+k]; w != 0 && !yield(m.column(at), sign*w) {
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

func (m *Model) hasIntercept() bool { return slices.ContainsFunc(m.intercepts, nonZero) }

func nonZero(x float64) bool { return x != 0 }
