package model

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/anita/anita/internal/fault"
	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse"
)

// Metrics say how well a model fits rows, which count by their weights.
type Metrics struct {
	LogLoss, Accuracy float64
	// AUC is NaN unless the model has two classes, and the rows have both.
	AUC float64
	// The rest are of the class with the greater label, and are NaN unless the model has two classes.
	// MeanChance is its mean predicted chance, and TrueRate its share of the rows.
	MeanChance, TrueRate float64
	// AveragePrecision is the area under its precision-recall curve, in steps. It is NaN if no row has that class.
	AveragePrecision float64
}

// Evaluate scores the model on d. It fails if a row has a label that is no class.
func (m *Model) Evaluate(d *sparse.Dataset) (Metrics, error) {
	if err := d.Validate(); err != nil {
		return Metrics{}, err
	}
	if err := checkWeights(d, d.Weights); err != nil {
		return Metrics{}, err
	}
	classOf, known, rows := make([]int32, len(d.Labels)), map[float64]int{}, make([]int, 0, len(d.Labels))
	for i, y := range d.Labels {
		if slice.OrOne(d.Weights, i) == 0 {
			continue
		}
		if _, ok := known[y]; !ok {
			known[y] = m.Class(d.Label(i))
		}
		if known[y] < 0 {
			return Metrics{}, fmt.Errorf("%s: the label %s is no class of the model", d.Place(i), quote.Short(d.Label(i)))
		}
		classOf[i], rows = int32(known[y]), append(rows, i)
	}
	if len(rows) == 0 {
		return Metrics{}, errors.New("no rows, or every row has weight 0")
	}
	t, err := m.tally(d, classOf, rows)
	return t.metrics(), err
}

// tally holds weighted sums over rows. The weights are in units of the data's largest, which keeps their products in range.
type tally struct {
	mass, loss, right float64
	ranking           []scored // of two classes
}

func (t *tally) merge(o tally) {
	t.mass, t.loss, t.right, t.ranking = t.mass+o.mass, t.loss+o.loss, t.right+o.right, append(t.ranking, o.ranking...)
}

func (t *tally) metrics() Metrics {
	slices.SortFunc(t.ranking, func(a, b scored) int { return cmp.Compare(a.score, b.score) })
	m := Metrics{LogLoss: t.loss / t.mass, Accuracy: t.right / t.mass, AUC: auc(t.ranking)}
	m.MeanChance, m.TrueRate, m.AveragePrecision = rates(t.ranking)
	return m
}

// scored is a row of two classes. Here class 0 is the greater label, and score is its log-odds.
type scored struct {
	score, weight float64
	class         int32
}

// tally scores the given rows of d.
func (m *Model) tally(d *sparse.Dataset, classOf []int32, rows []int) (t tally, err error) {
	scores, unit := make([]float64, len(m.classes)), 1.0
	if d.Weights != nil {
		unit = slices.Max(d.Weights)
	}
	greater := m.greater()
	err = fault.Guard(func() error {
		for _, i := range rows {
			weight, r := slice.OrOne(d.Weights, i)/unit, m.row(d.X.Row(i))
			slice.Clear(scores) // the second of two classes has the score 0, unless it has a vector
			m.scores(scores[:m.vectors()], 0, &r)
			if len(scores) == 2 {
				t.ranking = append(t.ranking, scored{scores[greater] - scores[1-greater], slice.OrOne(d.Weights, i), classOf[i] ^ int32(greater)})
			}
			if choose(scores[:m.vectors()]) == int(classOf[i]) {
				t.right += weight
			}
			t.mass, t.loss = t.mass+weight, t.loss+weight*m.loss(scores, int(classOf[i]))
		}
		return nil
	})
	return t, err
}

// loss returns minus the logarithm of a class's probability, even if that is too small for a float64. It spoils scores.
func (m *Model) loss(scores []float64, class int) float64 {
	if len(scores) > 2 && !m.multinomial { // the probabilities are in proportion to the sigmoids
		kernels.LogisticLoss(scores, scores)
		kernels.Scale(-1, scores)
	}
	top, others := choose(scores), 0.0
	for k, score := range scores {
		if k != top {
			others += math.Exp(score - scores[top])
		}
	}
	return scores[top] - scores[class] + math.Log1p(others)
}

// auc returns the weighted share of the pairs of a class-0 and a class-1 row in which the first scores higher. A tie counts half.
// The rows are sorted by score.
func auc(rows []scored) float64 {
	var unit, lower, tied [2]float64
	for _, r := range rows {
		unit[r.class] = max(unit[r.class], r.weight)
	}
	var ranked float64
	for i, r := range rows {
		tied[r.class] += r.weight / unit[r.class]
		if i+1 == len(rows) || rows[i+1].score != r.score {
			ranked += tied[0] * (lower[1] + tied[1]/2)
			lower, tied = [2]float64{lower[0] + tied[0], lower[1] + tied[1]}, [2]float64{}
		}
	}
	return ranked / (lower[0] * lower[1])
}

// rates returns class 0's mean chance, its share of the rows, and its average precision. The rows are sorted by score.
func rates(rows []scored) (chance, share, precision float64) {
	var mass, found, tied float64 // of the rows so far: all, those of class 0, and those of class 0 at this score
	for i, r := range slices.Backward(rows) {
		mass += r.weight
		chance += r.weight / (1 + math.Exp(-r.score))
		if r.class == 0 {
			tied += r.weight
		}
		if i == 0 || rows[i-1].score != r.score {
			found += tied
			precision += tied * (found / mass)
			tied = 0
		}
	}
	return chance / mass, found / mass, precision / found
}
