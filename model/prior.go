package model

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/solver"
	"github.com/anita/anita/sparse"
)

// checkMix refuses the options that do not go with an offset or a prior.
func (o *Options) checkMix() error {
	if prior := o.Prior; prior != nil {
		switch {
		case len(prior.classes) == 0:
			return errors.New("the prior was not made by Train, Read or New")
		case o.Multinomial:
			return errors.New("a softmax takes no Prior, and cannot be one; fit each class against the rest")
		case o.Normalize && !prior.normalize:
			return errors.New("the Prior is for rows that are not normalized, so it does not go with Normalize")
		}
	}
	if o.OffsetColumn == nil {
		return nil
	}
	_, scaled := o.PenaltyScales[*o.OffsetColumn]
	switch {
	case uint32(*o.OffsetColumn) >= sparse.MaxColumns:
		return fmt.Errorf("the OffsetColumn %d is outside 0 to %d", *o.OffsetColumn, sparse.MaxColumns-1)
	case o.Normalize:
		return errors.New("an OffsetColumn does not go with Normalize, which would scale the offsets too")
	case o.Multinomial:
		return errors.New("a softmax takes no OffsetColumn, since one number added to all of a row's scores changes nothing")
	case scaled:
		return errors.New("the OffsetColumn has no penalty, so leave it out of PenaltyScales")
	}
	return nil
}

// findPrior sets t.prior and t.fixed, once the classes are known.
func (t *trainer) findPrior() error {
	t.prior = t.opts.Prior
	column := t.opts.OffsetColumn
	if column == nil {
		return nil
	}
	if n := len(t.shape.classes); n > 2 {
		return fmt.Errorf("%d classes; an offset is the log-odds of one class against another, so it needs two", n)
	}
	_, sign := t.shape.vector(t.shape.greater())
	t.fixed = map[int32]float64{*column: sign}
	t.prior = t.withOffset(t.prior)
	return nil
}

// withOffset returns m with the offset column's weight. m has the trainer's classes, or is nil for zeros.
func (t *trainer) withOffset(m *Model) *Model {
	const largestReplaced = 1e4 // the difference from a larger weight would lose digits of the new one
	if t.fixed == nil {
		return m
	}
	column, offset := *t.opts.OffsetColumn, t.shape
	offset.cols, offset.index = int(column)+1, columns.Of(context.Background(), []int32{column})
	offset.setWeights([]float64{t.fixed[column]})
	if m == nil {
		return &offset
	}
	offset.intercepts = m.intercepts
	switch old := m.weight(column, 0); {
	case old == t.fixed[column]:
		return m
	case math.Abs(old) > largestReplaced:
		return offset.merged(m.whole())
	}
	return offset.over(m)
}

// setPrior gives the fit of vector k the prior's weights, and its intercept unless that is to be fitted.
func (t *trainer) setPrior(k int, opts *solver.Options, arena *scratch.Arena) {
	if t.opts.Prior == nil {
		return
	}
	var intercept [1]float64
	opts.Prior = scratch.Zeros[float64](arena, t.shape.height())
	t.opts.Prior.addTo(&t.shape, t.shape.classes[k:k+1], opts.Prior, intercept[:])
	if opts.Intercept || intercept[0] == 0 {
		return
	}
	opts.Offsets = scratch.Dirty[float64](arena, len(t.classes.of))
	for i := range opts.Offsets {
		opts.Offsets[i] = intercept[0]
	}
}

// withPrior returns the model that has the fitted weights, and keeps the rest of the prior.
func (t *trainer) withPrior(fitted *Model) *Model {
	if t.prior == nil {
		return fitted
	}
	if !t.opts.Intercept {
		copy(fitted.intercepts, t.prior.intercepts)
	}
	return fitted.over(t.prior)
}

// nonZeroCounter returns [Model.NonZeros] for the results of withPrior. It counts the weights that they share only once.
func (t *trainer) nonZeroCounter() func(*Model) int {
	shared := sync.OnceValue(func() int {
		bottom, _ := t.prior.bottom()
		return bottom.NonZeros()
	})
	return func(m *Model) int {
		if m.base == nil {
			return m.NonZeros()
		}
		_, gained := m.bottom()
		return shared() + gained
	}
}
