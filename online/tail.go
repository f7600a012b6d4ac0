package online

import (
	"math"

	"github.com/anita/anita/internal/filter"
)

// A linear model cannot clip. Where a huge value points away from its row's label, it loses the weight times all that was
// clipped off. That is an L1 penalty, which takes the share r = penalty·variance/|weight| off the learner's weight while r is small.
// Near zero the loss is quadratic, so a slight slope remains however large r is. Dividing by 1 + r + r² does both.

const (
	// A value counts for at most tailGrowth times all before it. So one glitch counts little, and sentinels soon count in full.
	tailGrowth = 4
	// Values within so many rows of the last are one burst, and do not grow on each other.
	burstRows = 2
	// A warm learner falls back on its model's weight, which was fitted to the tails. So it trusts no tail on either side.
	warmTailCost = 4
)

// tail sums what has been clipped off a column's values, in units. With y the row's sign, tail[0] sums
// the parts where y·value < 0, which speak against a positive weight, and tail[1] those where y·value > 0.
type tail [2]float32

// addClipped takes what was clipped off a value, times its row's sign.
func (n *note) addClipped(beyond float64, step int64) {
	all := float64(n.tail[0] + n.tail[1])
	if uint8(step)-n.clippedAt <= burstRows {
		all = 0
	}
	sum := &n.tail[0]
	if beyond > 0 {
		sum = &n.tail[1]
	}
	*sum = float32(min(float64(*sum)+min(math.Abs(beyond), tailGrowth*(1+all)), mostUnit))
	n.clippedAt = uint8(step)
}

func (t *tail) scale(factor float64) {
	for k, sum := range t {
		t[k] = float32(min(factor*float64(sum), mostUnit))
	}
}

// fade shrinks the tail as drift shrinks the column's precision over the given number of values.
func (t *tail) fade(b *filter.Bank, c *filter.Column, values int64) {
	t.scale(1 / (1 + float64(values)*float64(b.Add[middleLane]/c.Variance[middleLane])))
}

// flattened returns the linear weight that does best in place of one on clipped values.
func (t *tail) flattened(weight float64, c *filter.Column, warm bool) float64 {
	penalty := t[0]
	switch {
	case warm:
		penalty = warmTailCost * (t[0] + t[1])
	case weight < 0:
		penalty = t[1]
	}
	if weight == 0 {
		return 0
	}
	r := float64(penalty) * float64(c.Variance[middleLane]) / math.Abs(weight)
	return weight / (1 + r + r*r)
}
