package survey

import (
	"fmt"
	"math"
	"slices"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/sparse"
)

// Stream finds what troubles a learner in rows of two classes. The zero value is ready to use.
type Stream struct {
	columns watch

	// These are of the rows that have a weight.
	first       float64 // label
	classes     [2]class
	last        int // class
	run, swings int64
}

// class sums the rows of one label.
type class struct {
	rows, longestRun int64
	weight, squares  float64
}

// Add looks at the rows of d.
func (s *Stream) Add(d *sparse.Dataset) {
	s.columns.add(d)
	for i, y := range d.Labels {
		if weight := slice.OrOne(d.Weights, i); weight > 0 {
			s.addLabel(y, weight)
		}
	}
}

func (s *Stream) addLabel(y, weight float64) {
	if s.classes[0].rows == 0 {
		s.first = y
	}
	at := 0
	if y != s.first {
		at = 1
	}
	if at != s.last {
		s.last, s.run = at, 0
		s.swings++
	}
	s.run++
	c := &s.classes[at]
	c.rows++
	c.longestRun = max(c.longestRun, s.run)
	c.weight += weight
	c.squares += weight * weight
}

func (s *Stream) rows() float64 { return float64(s.classes[0].rows + s.classes[1].rows) }

// Warnings returns a line for each kind of trouble.
func (s *Stream) Warnings() []string {
	lines := append([]string{s.sorted(), s.outweighed()}, s.columns.warnings()...)
	return slices.DeleteFunc(lines, func(line string) bool { return line == "" })
}

func (s *Stream) sorted() string {
	const advice = "the learner follows the latest rows, so its loss flatters it; shuffle them, or use anita train"
	const leastExpected, fewer = 24, 2 // chance alone hardly ever gives so few swings
	expected := 2 * float64(s.classes[0].rows) * float64(s.classes[1].rows) / s.rows()
	if expected >= leastExpected && fewer*float64(s.swings) <= expected {
		return fmt.Sprintf("the rows look sorted by label, which changes %d times where shuffled rows would have %.0f; %s",
			s.swings, expected, advice)
	}
	const leastShare, mostLogChance = 0.02, -50
	for _, c := range s.classes {
		run := float64(c.longestRun)
		if run >= leastShare*s.rows() && run*math.Log(float64(c.rows)/s.rows()) < mostLogChance {
			return fmt.Sprintf("some rows look sorted by label, since %d running have the same; %s", c.longestRun, advice)
		}
	}
	return ""
}

// outweighed compares the rows with Kish's effective number of them.
func (s *Stream) outweighed() string {
	const mostLoss = 100 // at 30, totals that are given as two rows are still learnt well
	for _, c := range s.classes {
		if effective := c.weight * c.weight / c.squares; mostLoss*effective < float64(c.rows) {
			return fmt.Sprintf("a few rows have most of the weight, so %d of one label teach only as much as %.0f; "+
				"the learner takes a row as one observation, so for totals use anita train, or LearnCounts in Go", c.rows, effective)
		}
	}
	return ""
}
