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
	"github.com/anita/anita/sparse"
)

// Metrics say how well a model fits rows, which count by their weights.
type Metrics struct {
	LogLoss, Accuracy float64
	// AUC is NaN unless the model has two classes, and the rows have both.
	AUC float64
}

// Evaluate scores the model on d. It fails if a row has a label that is no class.
func (m *Model) Evaluate(d *sparse.Dataset) (Metrics, error) {
	if err := d.Validate(); err != nil {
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

// tally holds weighted sums over rows.
type tally struct {
	mass, loss, right float64
	// Of the pairs of a positive and a negative row, those in the right order.
	pairs, ranked float64
}

func (t *tally) merge(o tally) {
	t.mass, t.loss, t.right, t.pairs, t.ranked = t.mass+o.mass, t.loss+o.loss, t.right+o.right, t.pairs+o.pairs, t.ranked+o.ranked
}

func (t *tally) metrics() Metrics {
	return Metrics{t.loss / t.mass, t.right / t.mass, t.ranked / t.pairs}
}

type scored struct {
	score, weight float64
	class         int32
}

// tally scores the given rows of d.
func (m *Model) tally(d *sparse.Dataset, classOf []int32, rows []int) (t tally, err error) {
	p, ranking := make([]float64, len(m.classes)), []scored(nil)
	err = fault.Guard(func() error {
		for _, i := range rows {
			weight, r := slice.OrOne(d.Weights, i), m.row(d.X.Row(i))
			m.scores(p[:m.vectors()], 0, &r)
			switch {
			case m.vectors() == 1:
				ranking = append(ranking, scored{p[0], weight, classOf[i]})
			case len(p) == 2:
				ranking = append(ranking, scored{p[0] - p[1], weight, classOf[i]})
			}
			if choose(p[:m.vectors()]) == int(classOf[i]) {
				t.right += weight
			}
			m.toProbabilities(p)
			t.mass, t.loss = t.mass+weight, t.loss-weight*math.Log(max(p[classOf[i]], 1e-300))
		}
		return nil
	})
	t.pairs, t.ranked = rank(ranking)
	return t, err
}

// rank weighs the pairs of a class-0 and a class-1 row, and those in which the
// first scores higher. A tie counts half.
func rank(rows []scored) (pairs, ranked float64) {
	slices.SortFunc(rows, func(a, b scored) int { return cmp.Compare(a.score, b.score) })
	var lower, tied [2]float64
	for i, r := range rows {
		tied[r.class] += r.weight
		if i+1 == len(rows) || rows[i+1].score != r.score {
			ranked += tied[0] * (lower[1] + tied[1]/2)
			lower, tied = [2]float64{lower[0] + tied[0], lower[1] + tied[1]}, [2]float64{}
		}
	}
	return lower[0] * lower[1], ranked
}
