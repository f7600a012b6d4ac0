package online

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/model"
)

// A warm learner keeps its model in the frozen lane, which has nearly all the trust until rows show that another does better.
// The other lanes learn corrections, and only the corrections see clipped values.

const (
	// inheritedShare is the share of the prior variance with which a weight of the initial model starts.
	inheritedShare = 0.1
	// rivalTrust is what each other lane starts with. With less, a stale model is served for longer.
	rivalTrust = 1.0 / 1024
	// warmUp is the number of rows over which the trust gains its full rate, so that no single early row dethrones the model.
	warmUp = 2048
)

// inherit starts from the weights of m.
func (l *Learner) inherit(m *model.Model) error {
	classes := m.Classes()
	if len(classes) != 2 {
		return fmt.Errorf("the model to start from has %d classes; a learner has two", len(classes))
	}
	l.classes, l.zeroBased = [2]string(classes), m.ZeroBased()
	l.orientOffset(true)
	weights, intercept := maps.Collect(m.Weights(0)), m.Intercept(0)
	if m.Multinomial() { // the log-odds are the difference of the two scores
		intercept -= m.Intercept(1)
		for column, weight := range m.Weights(1) {
			weights[column] -= weight
		}
	}
	delete(weights, l.offset.Column)
	for _, column := range slices.Sorted(maps.Keys(weights)) {
		l.table.add(note{column: column, age: inherited}, 1, &filter.Column{Mean: everyLane(weights[column])})
	}
	l.bank.Intercept = filter.Column{Mean: everyLane(intercept), Variance: l.table.inheritedVariance()}
	l.bank.Moderated, l.bank.Plain = filter.Lanes{}, everyLane(rivalTrust)
	l.bank.Plain[filter.Frozen] = 1 - rivalTrust*(filter.Settings-1)
	return nil
}

func everyLane(x float64) (lanes filter.Lanes) {
	for lane := range lanes {
		lanes[lane] = boundedMean(x)
	}
	return lanes
}

func (t *table) inheritedVariance() (variance filter.Lanes) {
	for lane, prior := range t.Column(unseenPlace).Variance {
		variance[lane] = inheritedShare * prior
	}
	return variance
}

// adopt gives an inherited column the unit of its first value, and keeps its weight.
func (t *table) adopt(s *filter.Slot, value float32) {
	c, inverse := t.Column(filter.Place(s)), firstUnit(value)
	for lane, mean := range c.Mean {
		c.Mean[lane] = boundedMean(float64(mean) * float64(s.Inverse) / float64(inverse))
	}
	c.Variance, s.Inverse = t.inheritedVariance(), inverse
	t.setAge(s, firstAge(inverse))
}

// initialWeight returns the weight, for one unit, that the initial model gives a column.
func initialWeight(c *filter.Column, warm bool) float64 {
	if !warm {
		return 0
	}
	return float64(c.Mean[filter.Frozen])
}

// setFrozenVariance gives the frozen lane of a row's margin the squared error that the middle lane expects of it.
// That lane has no variance of its own, so Thompson sampling would never try what the initial model lacks.
func setFrozenVariance(margin *filter.Column) {
	const mostGap = 30
	gap := min(filter.Size(margin.Mean[middleLane]-margin.Mean[filter.Frozen]), mostGap)
	margin.Variance[filter.Frozen] = margin.Variance[middleLane] + gap*gap
}

// servesModel reports whether the initial model has most of the trust.
func (s *summary) servesModel() bool {
	return s.warm && s.bank.Moderated[filter.Frozen]+s.bank.Plain[filter.Frozen] > 0.5
}

// keepsModel reports whether the initial model's weights are still those to export. A few rows do not show how far the values
// range, and a correction can do any harm out there. So the fewer there are, the further the model must have fallen behind.
func (s *summary) keepsModel() bool {
	const lagRows = 1500 // it may lose twice what the learner does until then, 1.25 times at 3,000 rows, and 1.01 at 15,000
	lag := math.Pow(lagRows/float64(max(s.tally.Steps, lagRows)), 2)
	return s.servesModel() || s.warm && s.linear.ModelLoss <= (1+lag)*s.linear.Entropy
}
