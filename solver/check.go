package solver

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/fault"
	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/sparse"
)

// The range of a penalty or of a total weight that keeps every sum finite.
const tiny, huge = 1e-100, 1e100

// labels are the ±1 of a logistic loss, whose classes is 1, or the classes of a softmax.
type labels struct {
	y       []float64
	class   []int32
	classes int
}

func (l labels) softmax() bool { return l.classes > 1 }

func inRange(x, lo, hi float64) bool { return x >= lo && x <= hi }

func (c *Config) check(x *sparse.Matrix, group *shard.Group) error {
	var own int
	if x != nil {
		own = x.Rows()
	}
	all, assembly := group.Total(float64(own)), group.Any(backend.SIMD())
	switch {
	case group.Err() != nil:
		return group.Err()
	case x == nil || all == 0:
		return errors.New("the matrix has no rows")
	case own > math.MaxInt32-1:
		return fmt.Errorf("%d rows; the limit is %d", own, math.MaxInt32-1)
	case assembly != backend.SIMD():
		return fmt.Errorf("the shards differ in back end; set %s=%s on all", backend.Variable, backend.Generic)
	case c.Standardize && c.Normalize:
		return errors.New("the options Standardize and Normalize do not go together, since each undoes the other")
	}
	for column, scale := range c.Scales {
		if column < 0 || !inRange(scale, tiny, huge) {
			return fmt.Errorf("column %d has the scale %v; columns count from 0, and a scale must be positive, from %v to %v: "+
				"for next to no penalty, use a small one, such as 0.001", column, scale, tiny, huge)
		}
	}
	for column, weight := range c.Fixed {
		if column < 0 || !inRange(weight, -huge, huge) {
			return fmt.Errorf("column %d is fixed at %v; columns count from 0, and a weight is from %v to %v", column, weight, -huge, huge)
		}
	}
	return checkRowWeights(c.RowWeights, own)
}

func checkRowWeights(weights []float64, rows int) error {
	if weights != nil && len(weights) != rows {
		return fmt.Errorf("%d row weights for %d rows", len(weights), rows)
	}
	for i, w := range weights {
		if !inRange(w, 0, huge) {
			return fault.InRow(i, "the weight is %v; it must be from 0 to %v", w, huge)
		}
	}
	return nil
}

// check reports, on every shard, the first fault in a problem on a, whose weights cover cols columns.
func (o *Options) check(l labels, a *rows.Matrix, cols int) error {
	var two [2]float64
	masses := two[:]
	if l.softmax() || a.Group != nil {
		masses = make([]float64, max(l.classes, 2))
	}
	err := o.checkShapes(l, a.Len(), cols)
	if err == nil {
		err = cmp.Or(o.weighClasses(masses, l), o.checkOffsets())
	}
	if err = a.Group.Agree(cmp.Or(err, o.checkMethod(l, a.Group != nil, o.Prior != nil || a.Fixed != nil), o.checkRanges())); err != nil {
		return err
	}
	if a.Group != nil {
		all := slices.Clone(masses)
		a.Group.Sum(all)
		copy(masses, all)
	}
	switch heaviest := slices.Max(masses); {
	case heaviest == 0:
		return errors.New("every row has weight 0")
	case heaviest < tiny:
		return fmt.Errorf("the rows of each class weigh under %v together; scale the weights up", tiny)
	case o.Intercept && l.softmax() && slices.Min(masses) == 0:
		return fmt.Errorf("class %d has no rows, so no finite intercept is best", slices.Index(masses, 0))
	case o.Intercept && slices.Min(masses) == 0:
		return errors.New("one class only, so no finite intercept is best")
	}
	return nil
}

func (o *Options) checkRanges() error {
	switch {
	case o.Lambda != 0 && !inRange(o.Lambda, tiny, huge):
		return fmt.Errorf("λ is %v; it must be 0, or from %v to %v", o.Lambda, tiny, huge)
	case !inRange(o.L1Ratio, 0, 1):
		return fmt.Errorf("the L1 ratio is %v; it must be from 0 to 1", o.L1Ratio)
	case !inRange(o.Tolerance, 0, math.MaxFloat64):
		return fmt.Errorf("the tolerance is %v; it must be finite and not negative", o.Tolerance)
	case !(o.MaxPasses >= 0):
		return fmt.Errorf("the pass limit is %v; it must not be negative", o.MaxPasses)
	case !(linalg.Norm(o.Prior) <= huge):
		return fmt.Errorf("the prior's weights are not finite, or are beyond %v", huge)
	}
	return nil
}

func (o *Options) checkMethod(l labels, sharded, prior bool) error {
	const useTuned = "; use the tuned schedule"
	switch paper := o.Schedule == Paper; {
	case o.Schedule != Tuned && !paper:
		return fmt.Errorf("unknown schedule %d", o.Schedule)
	case o.Method != Auto && o.Method != ANITA:
		return fmt.Errorf("unknown method %d", o.Method)
	case o.Method == ANITA && o.L1Ratio > 0:
		return errors.New("ANITA has no L1 penalty; leave the choice of method to the solver")
	case paper && o.Intercept:
		return errors.New("the paper's theorems do not cover an unpenalised intercept" + useTuned)
	case paper && o.L1Ratio > 0:
		return errors.New("the paper's schedule has no L1 penalty" + useTuned)
	case paper && l.softmax():
		return errors.New("the paper's schedule has no multinomial loss" + useTuned)
	case paper && (o.Offsets != nil || prior):
		return errors.New("the paper's schedule takes no offsets, prior or fixed column" + useTuned)
	case paper && sharded:
		return errors.New("the paper's schedule does not run on shards" + useTuned)
	case o.L1Ratio > 0 && l.softmax():
		return errors.New("the multinomial loss takes no L1 penalty; fit each class against the rest")
	case o.Offsets != nil && l.softmax():
		return errors.New("the multinomial loss takes no offsets, since one number added to all of a row's margins changes nothing")
	case prior && l.softmax():
		return errors.New("the multinomial loss takes no prior or fixed column; fit each class against the rest")
	case o.L1Ratio > 0 && sharded:
		return errors.New("an L1 penalty does not run on shards")
	}
	return nil
}

func (o *Options) checkShapes(l labels, n, cols int) error {
	switch labelled := len(l.y) + len(l.class); {
	case labelled != n:
		return fmt.Errorf("%d labels for %d rows", labelled, n)
	case o.Offsets != nil && len(o.Offsets) != n:
		return fmt.Errorf("%d offsets for %d rows", len(o.Offsets), n)
	case o.Start != nil && len(o.Start) != cols*l.classes:
		return fmt.Errorf("%d starting weights, where the columns need %d", len(o.Start), cols*l.classes)
	case o.Prior != nil && len(o.Prior) != cols*l.classes:
		return fmt.Errorf("%d prior weights, where the columns need %d", len(o.Prior), cols*l.classes)
	case o.StartIntercepts != nil && (!l.softmax() || len(o.StartIntercepts) != l.classes):
		return fmt.Errorf("%d starting intercepts; they are for a softmax, one for each class", len(o.StartIntercepts))
	}
	return checkRowWeights(o.RowWeights, n)
}

func (o *Options) checkOffsets() error {
	for i, offset := range o.Offsets {
		if !(math.Abs(offset) <= huge) {
			return fault.InRow(i, "the offset is %v; it must be from %v to %v", offset, -huge, huge)
		}
	}
	return nil
}

// weighClasses adds each row's weight to the mass of its class.
func (o *Options) weighClasses(masses []float64, l labels) error {
	for i, k := range l.class {
		if k < 0 || int(k) >= l.classes {
			return fault.InRow(i, "the class is %d; it must be from 0 to %d", k, l.classes-1)
		}
		masses[k] += slice.OrOne(o.RowWeights, i)
	}
	var negatives uint64
	for i, y := range l.y { // by their bits, which is several times as quick
		if math.Float64bits(y)<<1 != math.Float64bits(1)<<1 {
			return fault.InRow(i, "the label is %v; it must be +1 or -1", y)
		}
		negatives += math.Float64bits(y) >> 63
	}
	positive, negative := float64(len(l.y))-float64(negatives), float64(negatives)
	if o.RowWeights != nil {
		positive, negative = 0, 0
		for i, y := range l.y {
			half := o.RowWeights[i] / 2
			positive += half + y*half
			negative += half - y*half
		}
	}
	masses[0] += positive
	masses[1] += negative
	return nil
}
