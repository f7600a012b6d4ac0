// Package survey describes a data set, block by block, and finds what may trouble a fit.
package survey

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

// Survey holds counts of the rows so far. The zero value is ready to use.
type Survey struct {
	Rows, Cols, NonZeros  int64
	EmptyRows, LongestRow int64
	Weighted              bool

	base       int64
	classes    map[float64]*Class // it stops growing past model.MaxClasses
	fractional bool
	index      columns.Index
	largest    []float64 // each used column's largest absolute value
}

// Class is a label and the number of its rows.
type Class struct {
	Label string
	Rows  int64
}

// Add counts the rows of d. It never fails; its type fits a scan.
func (s *Survey) Add(d *sparse.Dataset) error {
	if s.classes == nil {
		s.classes = map[float64]*Class{}
	}
	if s.base = 1; d.ZeroBased {
		s.base = 0
	}
	s.Rows, s.NonZeros = s.Rows+int64(d.X.Rows()), s.NonZeros+int64(d.X.NonZeros())
	s.Cols, s.Weighted = max(s.Cols, int64(d.X.Cols())), s.Weighted || d.Weights != nil
	for i, y := range d.Labels {
		if s.classes[y] == nil && len(s.classes) <= model.MaxClasses {
			s.classes[y], s.fractional = &Class{Label: d.Label(i)}, s.fractional || y != math.Trunc(y)
		}
		if class := s.classes[y]; class != nil {
			class.Rows++
		}
		s.addRow(d.X.Row(i))
	}
	return nil
}

func (s *Survey) addRow(idx []int32, val []float64) {
	if s.LongestRow = max(s.LongestRow, int64(len(idx))); len(idx) == 0 {
		s.EmptyRows++
	}
	for k, j := range idx {
		at := s.index.Add(j)
		if int(at) == len(s.largest) {
			s.largest = append(s.largest, 0)
		}
		s.largest[at] = max(s.largest[at], math.Abs(val[k]))
	}
}

// UsedCols returns the number of columns that have an entry.
func (s *Survey) UsedCols() int { return len(s.largest) }

// Classes returns the classes, the largest first.
func (s *Survey) Classes() []*Class {
	return slices.SortedFunc(maps.Values(s.classes), func(a, b *Class) int {
		return cmp.Or(cmp.Compare(b.Rows, a.Rows), cmp.Compare(a.Label, b.Label))
	})
}

// Warnings returns what a user should know before training, with the remedy.
func (s *Survey) Warnings() (out []string) {
	warn := func(format string, args ...any) { out = append(out, fmt.Sprintf(format, args...)) }
	switch classes := s.Classes(); {
	case len(classes) == 0:
		warn("no rows: the data is empty")
	case len(classes) == 1:
		warn("one class only; training needs rows of two or more")
	case len(classes) > model.MaxClasses || len(classes) > 2 && s.fractional:
		warn("the labels look like regression targets or ids; group them into classes")
	case classes[0].Rows > 20*classes[len(classes)-1].Rows:
		warn("the largest class has %d times the rows of the smallest; consider --intercept and --class-weight balanced",
			classes[0].Rows/classes[len(classes)-1].Rows)
	}
	if s.EmptyRows > 0 {
		warn("%d rows have no features; only --intercept can fit them", s.EmptyRows)
	}
	if len(s.largest) == 0 {
		return out
	}
	// The lowest tenth is ignored, since text always has a few faint columns.
	sorted := slices.Sorted(slices.Values(s.largest))
	if low, top := sorted[len(sorted)/10], sorted[len(sorted)-1]; top > 100*low {
		warn("very uneven column scales: column %d reaches %.3g, and others only %.3g; "+
			"the fit copes, but the penalty bears hardest on small columns, so consider scaling them",
			int64(s.index.List()[slices.Index(s.largest, top)])+s.base, top, low)
	}
	return out
}
