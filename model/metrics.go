package model

import (
	"cmp"
	"math"
	"slices"

	"github.com/anita/anita/sparse"
)

// tally holds weighted sums over held-out rows.
type tally struct {
	mass, loss, right float64
	// Of the pairs of a positive and a negative row, those in the right order.
	pairs, ranked float64
}

func (t *tally) merge(o tally) {
	t.mass, t.loss, t.right, t.pairs, t.ranked = t.mass+o.mass, t.loss+o.loss, t.right+o.right, t.pairs+o.pairs, t.ranked+o.ranked
}

func rowWeight(d *sparse.Dataset, i int) float64 {
	if d.Weights == nil {
		return 1
	}
	return d.Weights[i]
}

type scored struct {
	score, weight float64
	class         int32
}

// tally scores the given rows of d.
func (m *Model) tally(d *sparse.Dataset, classOf []int32, rows []int) (t tally) {
	p, ranking := make([]float64, len(m.classes)), []scored(nil)
	for _, i := range rows {
		weight := rowWeight(d, i)
		m.scores(p, m.row(d.X.Row(i)))
		if len(p) == 2 {
			ranking = append(ranking, scored{p[0], weight, classOf[i]})
		}
		if choose(len(m.weights), func(k int) float64 { return p[k] }) == int(classOf[i]) {
			t.right += weight
		}
		toProbabilities(p)
		t.mass, t.loss = t.mass+weight, t.loss-weight*math.Log(max(p[classOf[i]], 1e-300))
	}
	t.pairs, t.ranked = rank(ranking)
	return t
}

// rank weighs the pairs of a class-0 and a class-1 row, and those in which the
// first scores higher. A tie counts half.
func rank(rows []scored) (pairs, ranked float64) {
	slices.SortFunc(rows, func(a, b scored) int { return cmp.Compare(a.score, b.score) })
	var lower, tied [2]float64
	for i, r := range rows {
		if tied[r.class] += r.weight; i+1 == len(rows) || rows[i+1].score != r.score {
			ranked += tied[0] * (lower[1] + tied[1]/2)
			lower, tied = [2]float64{lower[0] + tied[0], lower[1] + tied[1]}, [2]float64{}
		}
	}
	return lower[0] * lower[1], ranked
}
