package survey

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/sparse"
)

const (
	// The first denseRows rows are sampled, and then one in sampleGap. That is a prime, so that rows that take turns are all seen.
	denseRows, sampleGap = 256, 61
	// So many columns are watched, and of each so many values are kept.
	mostWatched, mostValues = 4096, 64
	// A column's values tell little below leastValues. The learner is slow on one whose median is farOff times its spread.
	leastValues, farOff = 24, 10
)

// Stream finds what troubles a learner in rows of two classes. The zero value is ready to use.
type Stream struct {
	rows, sampled int64
	base          int32
	watched       map[int32]*values

	// These are of the rows that have a weight.
	first, last              float64 // labels
	ofFirst, ofOther, swings int64
}

// values is an even sample of a column's values.
type values struct {
	seen, gap int64
	kept      []float64
}

// Add looks at the rows of d.
func (s *Stream) Add(d *sparse.Dataset) {
	if s.watched == nil {
		s.watched = map[int32]*values{}
		if !d.ZeroBased {
			s.base = 1
		}
	}
	for i, y := range d.Labels {
		if slice.OrOne(d.Weights, i) > 0 {
			s.addLabel(y)
		}
		if s.rows++; s.rows <= denseRows || s.rows%sampleGap == 0 {
			s.addRow(d.X.Row(i))
		}
	}
}

func (s *Stream) addLabel(y float64) {
	if s.ofFirst == 0 {
		s.first, s.last = y, y
	}
	if y == s.first {
		s.ofFirst++
	} else {
		s.ofOther++
	}
	if y != s.last {
		s.swings++
	}
	s.last = y
}

func (s *Stream) addRow(idx []int32, val []float64) {
	s.sampled++
	for k, j := range idx {
		if val[k] == 0 || val[k] == 1 {
			continue
		}
		if s.watched[j] == nil && len(s.watched) < mostWatched {
			s.watched[j] = &values{gap: 1}
		}
		if v := s.watched[j]; v != nil {
			v.add(val[k])
		}
	}
}

func (v *values) add(x float64) {
	if v.seen%v.gap == 0 {
		v.kept = append(v.kept, x)
	}
	v.seen++
	if len(v.kept) == mostValues {
		for k := range mostValues / 2 {
			v.kept[k] = v.kept[2*k]
		}
		v.kept, v.gap = v.kept[:mostValues/2], 2*v.gap
	}
}

// middle returns the median, and the deviation of a normal column that has the same tenth and ninth tenth.
func (v *values) middle() (median, spread float64) {
	const deviations = 2.56
	sorted := slices.Sorted(slices.Values(v.kept))
	tenth := len(sorted) / 10
	return sorted[len(sorted)/2], (sorted[len(sorted)-1-tenth] - sorted[tenth]) / deviations
}

// Warnings returns a line for each kind of trouble.
func (s *Stream) Warnings() []string {
	return slices.DeleteFunc([]string{s.sorted(), s.uncentred()}, func(line string) bool { return line == "" })
}

func (s *Stream) sorted() string {
	const leastExpected, fewer = 24, 2 // chance alone hardly ever gives so few swings
	expected := 2 * float64(s.ofFirst) * float64(s.ofOther) / float64(max(s.ofFirst+s.ofOther, 1))
	if expected < leastExpected || fewer*float64(s.swings) > expected {
		return ""
	}
	return fmt.Sprintf("the rows look sorted by label, which changes %d times where shuffled rows would have %.0f; "+
		"the learner follows the latest rows, so its loss flatters it; shuffle them, or use anita train", s.swings, expected)
}

func (s *Stream) uncentred() string {
	line, more := "", 0
	for _, j := range slices.Sorted(maps.Keys(s.watched)) {
		v := s.watched[j]
		median, spread := v.middle()
		// A small value that comes and goes is likely a one of a normalized row, and its presence is what counts.
		numeric := math.Abs(median) > 1 || 10*v.seen > 9*s.sampled
		switch {
		case !numeric || v.seen < leastValues || spread == 0 || math.Abs(median) < farOff*spread:
		case line != "":
			more++
		default:
			line = fmt.Sprintf("column %d varies by only %.3g about %.6g, so the learner makes little of it; subtract about that much from it",
				int64(j)+int64(s.base), spread, median)
		}
	}
	if more > 0 {
		line += fmt.Sprintf("; %d more columns are like it", more)
	}
	return line
}
