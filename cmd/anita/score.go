package main

import (
	"fmt"

	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

// score counts the predictions that are right.
type score struct {
	model   *model.Model
	classOf map[float64]int // by label, for up to model.MaxClasses of them

	rows, right         int64
	weight, rightWeight float64
	weighted            bool

	strangers int64  // rows whose label is no class
	stranger  string // about the first of them
}

// add counts row i of d, for which class was predicted.
func (s *score) add(d *sparse.Dataset, i, class int) {
	if d.Labels == nil {
		return
	}
	const unit = 0x1p40 // of weight, so that no sum of finite ones overflows
	truth, weight := s.truth(d, i), slice.OrOne(d.Weights, i)/unit
	s.rows, s.weight, s.weighted = s.rows+1, s.weight+weight, s.weighted || d.Weights != nil
	switch {
	case truth == class:
		s.right, s.rightWeight = s.right+1, s.rightWeight+weight
	case truth < 0 && s.strangers == 0:
		s.stranger = fmt.Sprintf("%s: the label %s is no class of the model", d.Place(i), quote.Short(d.Label(i)))
		fallthrough
	case truth < 0:
		s.strangers++
	}
}

// truth returns the class of row i's label, or −1.
func (s *score) truth(d *sparse.Dataset, i int) int {
	class, known := s.classOf[d.Labels[i]]
	if !known {
		class = s.model.Class(d.Label(i))
		if len(s.classOf) < model.MaxClasses {
			s.classOf[d.Labels[i]] = class
		}
	}
	return class
}

func (s *score) report(c *console) {
	if s.rows == 0 {
		return
	}
	if s.strangers > 0 {
		c.note("%s; the %d rows with such labels count as wrong", s.stranger, s.strangers)
	}
	c.say("accuracy %.4f%% (%d/%d)", 100*float64(s.right)/float64(s.rows), s.right, s.rows)
	if s.weighted && s.weight > 0 {
		c.say("weighted accuracy %.4f%%", 100*s.rightWeight/s.weight)
	}
}
