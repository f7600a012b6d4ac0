package online

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/label"
	"github.com/anita/anita/model"
)

// Model returns the linear model that is nearest to what the learner has served of late. It lacks the learner's doubt of rare
// columns. It cannot clip, so a column with huge values gets a flatter slope. Learning and scoring go on meanwhile.
// Before both labels have come, the error wraps [model.ErrOneClass].
func (l *Learner) Model() (*model.Model, error) {
	s := l.takeSnapshot()
	defer s.release()
	if s.classes[1] == "" {
		return nil, fmt.Errorf("%w so far, or none; a model needs rows of two", model.ErrOneClass)
	}
	classes, sign := s.classes, 1.0
	if label.Compare(classes[1], classes[0]) > 0 {
		classes, sign = [2]string{classes[1], classes[0]}, -1
	}
	type weighted struct {
		column int32
		weight float32
	}
	all := make([]weighted, 0, s.columns)
	for r := range s.records {
		all = append(all, weighted{r.column, float32(sign * s.weight(r))})
	}
	slices.SortFunc(all, func(a, b weighted) int { return cmp.Compare(a.column, b.column) })
	parts := model.Parts{
		Classes: classes[:], Columns: make([]int32, len(all)), Weights: make([]float64, len(all)),
		Intercepts: []float64{sign * s.intercept()}, Normalize: s.normalize, ZeroBased: s.zeroBased,
	}
	for k, w := range all {
		parts.Columns[k], parts.Weights[k] = w.column, float64(w.weight)
	}
	return model.New(parts)
}

func (s *summary) intercept() float64 {
	if s.keepsModel() {
		return float64(s.bank.Intercept.Mean[filter.Frozen]) + s.balance.logRatio()
	}
	return s.linear.shared(&s.bank.Intercept) + math.Log(s.linear.Over/s.linear.Under) + s.balance.logRatio()
}

// weight returns a column's weight in the linear model.
func (s *summary) weight(r *record) float64 {
	// A few faint values would make a vast weight, so those must have added some times the prior's precision.
	const leastKnown = 3
	if s.keepsModel() || r.inverse*faint > 1 && known(&r.state) < leastKnown {
		return given(&r.state, s.warm) * float64(r.inverse)
	}
	return s.linear.weight(&r.state, &r.tail, s.warm) * float64(r.inverse)
}
