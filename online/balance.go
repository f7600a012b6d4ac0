package online

import (
	"math"

	"github.com/anita/anita/internal/filter"
)

// A negative that stands for 100 others is still one observation. So the filter sees each weight as a multiple of its class's
// unit, and learns the odds of that sample. Whatever the units are,
//
//	true odds = the filter's odds · Classes[0].Unit/Classes[1].Unit

const (
	// A class's typical weight is of about its last weightWindow rows. Fewer miss rare heavy rows, and more are slow to follow a new rate.
	weightWindow = 1024
	// A weight enters Typical and Mean as at most mostOverTypical times the typical one, so that one freak does not make all later rows light.
	// With less, a new rate takes many heavy rows to follow.
	mostOverTypical = 32
	// A row is light if the mean weight is lightRatio times its own. Once light rows have run for lightPatience times the usual gap
	// between typical ones, the weights have fallen, and are measured anew. A rare class would take too long to fill the window.
	lightRatio, lightPatience = 4, 32
	// A unit becomes the typical weight once they differ by this factor.
	unitSlack = 1.5
	// leastUnit keeps the ratio of the units within float64, and mostMultiple a row's weight within float32.
	leastUnit, mostMultiple = 1e-290, 1e15
	// No chance is below leastChance, so that the tally's product cannot underflow.
	leastChance = 1e-100
)

// balance relates the rows' weights to those that the filter sees.
type balance struct {
	Classes [2]classWeight
	// Anchored says that the true odds are known already, so that a change of units must keep them.
	Anchored bool
}

// classWeight describes the recent weights w of one class's rows.
type classWeight struct {
	Unit     float64 // the filter sees w/Unit
	Typical  float64 // Σw²/Σw; in multiples of this, the weights sum to Kish's effective number of rows
	Mean     float64 // Σw/n
	Rows     int64   // n: the rows measured since the last restart
	Patience int64   // during a run of light rows, how many more cause a restart; otherwise 0
}

func newBalance(anchored bool) balance {
	one := classWeight{Unit: 1, Typical: 1, Mean: 1}
	return balance{Classes: [2]classWeight{one, one}, Anchored: anchored}
}

// plain reports whether a row of weight 1 is one unit in either class, and needs only to be counted.
func (b *balance) plain() bool {
	for class := range b.Classes {
		if c := &b.Classes[class]; c.Unit != 1 || c.Typical != 1 || c.Mean != 1 || c.Rows == 0 {
			return false
		}
	}
	return true
}

// multiple returns a weight in the units of a class.
func (b *balance) multiple(class int, weight float64) float64 {
	return min(weight/b.Classes[class].Unit, mostMultiple)
}

// weigh notes a row's weight, and returns it in units. If a change of units is due, [balance.rebase] must follow that row.
func (b *balance) weigh(class int, weight float64) (multiple float64, due bool) {
	weight = max(weight, leastUnit)
	c, multiple := &b.Classes[class], b.multiple(class, weight)
	if c.Rows == 0 {
		c.restart(weight)
		return 1, true
	}
	c.measure(weight)
	return multiple, c.Typical > unitSlack*c.Unit || c.Unit > unitSlack*c.Typical
}

func (c *classWeight) restart(weight float64) {
	c.Typical, c.Mean = weight, weight
	c.Rows, c.Patience = 1, 0
}

func (c *classWeight) measure(weight float64) {
	if lightRatio*weight > c.Mean {
		c.Patience = 0
	} else if c.countLight() {
		c.restart(weight)
		return
	}
	c.Rows++
	if weight != c.Typical || weight != c.Mean {
		counted, rate := min(weight, mostOverTypical*c.Typical), 1/float64(min(c.Rows, weightWindow))
		c.Mean += rate * (counted - c.Mean)
		c.Typical += rate * counted / c.Mean * (counted - c.Typical)
	}
}

// countLight counts a light row, and reports whether the run of light rows has used up Patience.
func (c *classWeight) countLight() bool {
	if c.Patience == 0 {
		gap := c.Typical / c.Mean
		c.Patience = 1 + int64(gap*float64(min(c.Rows, lightPatience))) // few rows earn little patience
	}
	c.Patience--
	return c.Patience == 0
}

// rebase makes a class's typical weight its unit, and that of the other class too while it has no rows.
func (b *balance) rebase(class int, intercept *filter.Column) {
	before := b.logRatio()
	own, other := &b.Classes[class], &b.Classes[1-class]
	own.Unit = own.Typical
	if other.Rows == 0 {
		other.Unit = own.Unit
	}
	if b.Anchored {
		shift := float32(before - b.logRatio())
		for l := range intercept.Mean {
			intercept.Mean[l] += shift
		}
	}
	b.Anchored = b.Anchored || other.Rows > 0
}

// logRatio returns the true log-odds of the first class minus the filter's.
func (b *balance) logRatio() float64 { return math.Log(b.Classes[0].Unit / b.Classes[1].Unit) }

// chance returns the true chance of the label of a row that has run.
func (b *balance) chance(r *filter.Row) float64 {
	own, other, hit := b.Classes[0].Unit, b.Classes[1].Unit, float64(r.Hit)
	if own == other && hit < 1 {
		return hit
	}
	if r.Sign < 0 {
		own, other = other, own
	}
	return max(hit/(hit+other/own*float64(r.Miss)), leastChance)
}
