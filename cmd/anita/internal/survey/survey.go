// Package survey describes a data set, block by block, and finds what may trouble a fit.
package survey

import (
	"fmt"
	"math"
	"slices"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/sparse"
)

// Survey holds counts of the rows so far. The zero value is ready to use.
type Survey struct {
	Rows, Cols, NonZeros  int64
	EmptyRows, LongestRow int64
	Weighted              bool

	Labels

	base    int64
	index   columns.Numbering
	largest []float64 // each used column's largest absolute value
}

// Add counts the rows of d.
func (s *Survey) Add(d *sparse.Dataset) {
	s.base = 1
	if d.ZeroBased {
		s.base = 0
	}
	s.Rows, s.NonZeros = s.Rows+int64(d.X.Rows()), s.NonZeros+int64(d.X.NonZeros())
	s.Cols, s.Weighted = max(s.Cols, int64(d.X.Cols())), s.Weighted || d.Weights != nil
	s.Labels.Add(d)
	for i := range d.X.Rows() {
		s.addRow(d.X.Row(i))
	}
}

func (s *Survey) addRow(idx []int32, val []float64) {
	s.LongestRow = max(s.LongestRow, int64(len(idx)))
	if len(idx) == 0 {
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

// Warnings returns what a user should know before training, with the remedy.
func (s *Survey) Warnings() (out []string) {
	warn := func(format string, args ...any) { out = append(out, fmt.Sprintf(format, args...)) }
	if text := s.balance(); text != "" {
		warn("%s", text)
	}
	out = append(out, s.Oddities()...)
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
