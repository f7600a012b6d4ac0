package online

import (
	"fmt"
	"maps"
	"slices"

	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/label"
	"github.com/anita/anita/model"
)

// inherit starts from the weights of m.
func (l *Learner) inherit(m *model.Model) error {
	classes := m.Classes()
	if len(classes) != 2 {
		return fmt.Errorf("the model to start from has %d classes; a learner has two", len(classes))
	}
	l.classes, l.zeroBased, l.normalize = [2]string(classes), m.ZeroBased(), m.Normalized()
	weights, intercept := maps.Collect(m.Weights(0)), m.Intercept(0)
	if m.Multinomial() { // the log-odds are the difference of the two scores
		intercept -= m.Intercept(1)
		for column, weight := range m.Weights(1) {
			weights[column] -= weight
		}
	}
	t := newTable(len(weights), int32(m.Columns()))
	for _, column := range slices.Sorted(maps.Keys(weights)) {
		t.add(t.Find(column), column, 1, inherited, &filter.Column{Mean: everyLane(weights[column])})
	}
	l.table = t
	if t.len() > l.maxColumns {
		l.table = t.trimmed(l.maxColumns, l.maxColumns)
	}
	// The plain predictions are the model's own, so they get all the trust.
	l.bank.Intercept.Mean = everyLane(intercept)
	l.bank.Wary, l.bank.Plain = filter.Lanes{}, everyLane(1.0/filter.Settings)
	for lane := range l.bank.Intercept.Variance {
		l.bank.Intercept.Variance[lane] = inheritedDoubt * filter.Unseen().Variance[lane]
	}
	return nil
}

func everyLane(x float64) (lanes filter.Lanes) {
	for lane := range lanes {
		lanes[lane] = boundedMean(x)
	}
	return lanes
}

// Model returns the linear model that is nearest to what the learner has served of late. It lacks the learner's doubt
// of rare columns and its clipping of huge values. Before both labels have come, the error wraps [model.ErrOneClass].
func (l *Learner) Model() (*model.Model, error) {
	l.turn.Lock()
	defer l.turn.Unlock()
	if l.classes[1] == "" {
		return nil, fmt.Errorf("%w so far, or none; a model needs rows of two", model.ErrOneClass)
	}
	classes, shares := l.classes, filter.Shares(&l.bank, l.tally.Steps)
	sign := 1.0
	if label.Compare(classes[1], classes[0]) > 0 {
		classes, sign = [2]string{classes[1], classes[0]}, -1
	}
	weightOf := func(c *filter.Column) (weight float64) {
		for lane, share := range shares {
			weight += sign * share * float64(c.Mean[lane])
		}
		return weight
	}
	t := &l.table
	parts := model.Parts{
		Classes: classes[:], Columns: append([]int32{}, t.names[firstPlace:]...), Intercepts: []float64{weightOf(&l.bank.Intercept)},
		Normalize: l.normalize, ZeroBased: l.zeroBased,
	}
	slices.Sort(parts.Columns)
	for _, column := range parts.Columns {
		s := t.Find(column)
		parts.Weights = append(parts.Weights, weightOf(&t.columns[placeOf(s)])*float64(s.Inverse))
	}
	return model.New(parts)
}
