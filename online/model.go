package online

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/label"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/model"
)

// Model returns a linear model near what the learner has served of late. The model has no variances, so it does not
// moderate its chances on rare columns. It cannot clip, so a column with huge values gets a flatter slope.
// Learning and scoring go on meanwhile. Before both labels have come, the error wraps [model.ErrOneClass].
func (l *Learner) Model() (*model.Model, error) {
	var arena scratch.Arena
	defer arena.Release()
	parts, all, err := l.linearParts(&arena)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(all, func(a, b weighted) int { return cmp.Compare(a.column, b.column) })
	parts.Columns, parts.Weights = scratch.Dirty[int32](&arena, len(all)), scratch.Dirty[float64](&arena, len(all))
	for k, w := range all {
		parts.Columns[k], parts.Weights[k] = w.column, float64(w.weight)
	}
	return model.New(parts)
}

type weighted struct {
	column int32
	weight float32
}

// linearParts returns a model without columns, and its weights in no order.
func (l *Learner) linearParts(arena *scratch.Arena) (model.Parts, []weighted, error) {
	s := l.takeSnapshot()
	defer s.release()
	if s.classes[1] == "" {
		return model.Parts{}, nil, fmt.Errorf("%w so far, or none; a model needs rows of two", model.ErrOneClass)
	}
	classes, sign := s.classes, 1.0
	if label.Compare(classes[1], classes[0]) > 0 {
		classes, sign = [2]string{classes[1], classes[0]}, -1
	}
	all := scratch.Dirty[weighted](arena, s.columns+1)[:0]
	if s.offset.Column >= 0 {
		all = append(all, weighted{s.offset.Column, 1})
	}
	keepsModel := s.keepsModel()
	for r := range s.records {
		all = append(all, weighted{r.column, float32(sign * s.weight(r, keepsModel))})
	}
	intercepts := []float64{sign * s.intercept()}
	return model.Parts{Classes: classes[:], Intercepts: intercepts, Normalize: s.normalize, ZeroBased: s.zeroBased}, all, nil
}

func (s *summary) intercept() float64 {
	initial := float64(s.bank.Intercept.Mean[filter.Frozen])
	switch {
	case s.servesModel():
		return initial + s.balance.logRatio()
	case s.keepsModel(): // following a new rate of clicks risks little
		return initial + s.linear.OverModel.log() + s.balance.logRatio()
	}
	return s.linear.shared(&s.bank.Intercept) + s.linear.OverShared.log() + s.balance.logRatio()
}

// weight returns a column's weight in the linear model.
func (s *summary) weight(r *record, keepsModel bool) float64 {
	// A few tiny values would make a vast weight, so such a column must have added leastKnown times the prior's precision.
	const leastKnown = 3
	if keepsModel || r.inverse*leastUnscaled > 1 && addedPrecision(&r.state) < leastKnown {
		return initialWeight(&r.state, s.warm) * float64(r.inverse)
	}
	return s.linear.weight(&r.state, &r.tail, s.warm) * float64(r.inverse)
}
