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
type FirstPairs struct {
	rows     int
	labelled bool // some row cannot lack its label

	labels        map[float64]bool // up to model.MaxClasses of them
	highest       float64          // of the labels
	lowest        float64          // of the indices that follow them
	indicesFollow bool

	// The columns of a one-hot field pass for classes too, but their values are all alike.
	firstWeight          float64
	varied, unlikeValues bool
}

// Add looks at the rows of d.
func (f *FirstPairs) Add(d *sparse.Dataset) {
	if f == nil || d.X.Rows() == 0 {
		return
	}
	f.labelled = f.labelled || d.Weights == nil || d.Names != nil
	base := 1.0
	if d.ZeroBased {
		base = 0
	}
	for i := 0; i < len(d.Labels) && !f.labelled; i++ {
		y := d.Labels[i]
		f.rows++
		f.labelled = y < base || y != math.Trunc(y)
		f.note(y, d.Weights[i])
		if idx, val := d.X.Row(i); len(idx) > 0 {
			f.unlikeValues = f.unlikeValues || d.Weights[i] != val[0]
			next := float64(slices.Min(idx)) + base
			f.labelled = f.labelled || y >= next
			if !f.indicesFollow || next < f.lowest {
				f.lowest, f.indicesFollow = next, true
			}
		}
	}
}

func (f *FirstPairs) note(label, weight float64) {
	if f.labels == nil {
		f.labels, f.firstWeight = map[float64]bool{}, weight
	}
	f.varied = f.varied || weight != f.firstWeight
	if len(f.labels) <= model.MaxClasses {
		f.labels[label] = true
	}
	f.highest = max(f.highest, label)
}

// Settled reports whether the rows so far surely have labels.
func (f *FirstPairs) Settled() bool { return f == nil || f.labelled }

// Err returns ErrUnlabelled unless the rows have labels. Without a sure sign, they
// do if there are several, all below every index and all classes of m, which may
// be nil, and if their weights look like weights.
func (f *FirstPairs) Err(m *model.Model) error {
	if f == nil {
		return nil
	}
	likely := len(f.labels) > 1 && f.highest < f.lowest && f.varied && f.unlikeValues
	for label := range f.labels {
		likely = likely && (m == nil || m.Class(fmt.Sprint(label)) >= 0)
	}
	if f.labelled || likely || f.rows == 0 || f.rows == 1 && m == nil {
		return nil
	}
	return ErrUnlabelled
}
