package survey

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

// ErrUnlabelled is the verdict on text whose labels are likely its first features.
var ErrUnlabelled = errors.New("every line starts with a pair that could be a feature; " +
	"use --no-labels if the rows have no labels, or --row-weights if that pair is label:weight")

// FirstPairs tells label:weight from the first feature of a row without a label.
// The zero value is ready to use, and nil takes every row to have its label.
type FirstPairs struct{ evidence }

// evidence is what the rows so far have shown. Its fields travel between ranks.
type evidence struct {
	Rows     int
	Labelled bool // some row cannot lack its label

	Labels        map[float64]bool // up to model.MaxClasses of them
	Highest       float64          // of the labels
	Lowest        float64          // of the indices that follow them
	IndicesFollow bool

	// The columns of a one-hot field pass for classes too, but their values are all alike.
	FirstWeight          float64
	Varied, UnlikeValues bool
}

// Add looks at the rows of d.
func (f *FirstPairs) Add(d *sparse.Dataset) {
	if f == nil || d.X.Rows() == 0 {
		return
	}
	f.Labelled = f.Labelled || d.Weights == nil || d.Names != nil
	base := 1.0
	if d.ZeroBased {
		base = 0
	}
	for i := 0; i < len(d.Labels) && !f.Labelled; i++ {
		y := d.Labels[i]
		f.Rows++
		f.Labelled = y < base || y != math.Trunc(y)
		f.noteLabel(y, d.Weights[i])
		if idx, val := d.X.Row(i); len(idx) > 0 {
			f.UnlikeValues = f.UnlikeValues || d.Weights[i] != val[0]
			next := float64(slices.Min(idx)) + base
			f.Labelled = f.Labelled || y >= next
			f.noteIndex(next)
		}
	}
}

func (e *evidence) noteLabel(label, weight float64) {
	if e.Labels == nil {
		e.Labels, e.FirstWeight = map[float64]bool{}, weight
	}
	e.Varied = e.Varied || weight != e.FirstWeight
	if len(e.Labels) <= model.MaxClasses {
		e.Labels[label] = true
	}
	e.Highest = max(e.Highest, label)
}

func (e *evidence) noteIndex(index float64) {
	if !e.IndicesFollow || index < e.Lowest {
		e.Lowest, e.IndicesFollow = index, true
	}
}

// Settled reports whether the rows so far surely have labels.
func (f *FirstPairs) Settled() bool { return f == nil || f.Labelled }

// Err returns ErrUnlabelled unless the rows have labels. Without a sure sign, they
// do if there are several, all below every index and all classes of m, which may
// be nil, and if their weights look like weights.
func (f *FirstPairs) Err(m *model.Model) error {
	if f == nil {
		return nil
	}
	likely := len(f.Labels) > 1 && f.Highest < f.Lowest && f.Varied && f.UnlikeValues
	for label := range f.Labels {
		likely = likely && (m == nil || m.Class(fmt.Sprint(label)) >= 0)
	}
	if f.Labelled || likely || f.Rows == 0 || f.Rows == 1 && m == nil {
		return nil
	}
	return ErrUnlabelled
}
