package online_test

import (
	"bytes"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/online"
	"github.com/anita/anita/sparse"
)

// biased returns rows whose log-odds are 1 − x₀ + 2·x₂, plus an offset in column 1 that goes with x₀. The first has the label first.
func biased(rows int, first, lesser, greater float64) *sparse.Dataset {
	random, d := rand.New(rand.NewPCG(1, 1)), new(sparse.Dataset)
	var b sparse.Builder
	for range rows {
		val := []float64{random.NormFloat64(), 0, random.NormFloat64()}
		val[1] = -4 + val[0] + random.NormFloat64()
		testkit.Must(0, b.AddRow([]int32{0, 1, 2}, val))
		y := lesser
		if random.Float64() < sigmoid(1-val[0]+val[1]+2*val[2]) {
			y = greater
		}
		d.Labels = append(d.Labels, y)
	}
	d.X, d.Labels[0] = b.Matrix(), first
	return d
}

func TestOffsetHasTheWeightOneForTheGreaterLabel(t *testing.T) {
	reversed := testkit.Must(model.New(model.Parts{Classes: []string{"1", "2"}, Weights: []float64{0, 5, 0}}))
	testkit.EachBackend(t, func(t *testing.T) {
		for _, c := range []struct {
			first, lesser, greater float64
			init                   *model.Model
		}{{0, 0, 1, nil}, {1, 0, 1, nil}, {1, 1, 2, nil}, {-1, -2, -1, nil}, {1, 1, 2, reversed}} {
			l := learnt(online.Options{OffsetColumn: new(int32(1)), Init: c.init, MaxColumns: 2}, biased(40_000, c.first, c.lesser, c.greater))
			m := testkit.Must(resumed(l).Model())
			score := func(column int32) float64 { return m.Score(0, []int32{column}, nil) - m.Intercept(0) }
			testkit.WantNear(t, "the offset's weight", []float64{score(1)}, []float64{1}, 1e-15)
			testkit.WantNear(t, "the others", []float64{m.Intercept(0), score(0), score(2)}, []float64{1, -1, 2}, 0.15)
			for _, offset := range []float64{0, -12, 6} { // the last two would be clipped in any other column
				margin, _ := l.Margin(m.Classes()[0], []int32{1}, []float64{offset})
				testkit.WantNear(t, "the margin", []float64{margin}, []float64{1 + offset}, 0.15)
			}
		}
	})
}

func TestOffsetIsScoredAsItIsLearnt(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		d, l := biased(300, 1, 1, 2), learnt(online.Options{OffsetColumn: new(int32(1))})
		for i := range d.Labels {
			idx, val := d.X.Row(i)
			var many [300]float64
			l.Probabilities(many[:], d.Label(i), nil, nil, d.X.CSR())
			var common [1]float64
			l.Probabilities(common[:], d.Label(i), idx[1:], val[1:], testkit.Must(sparse.New(1, []int64{0, 1}, idx[:1], val[:1])).CSR())
			chance := testkit.Must(l.Learn(d.Label(i), 1, idx, val))
			testkit.WantNear(t, "the chances", []float64{many[i], common[0]}, []float64{chance, chance}, 1e-5)
		}
		if l.Probability("2", []int32{1}, []float64{math.NaN()}) != l.Probability("2", nil, nil) {
			t.Error("a NaN is not zero")
		}
	})
}

func TestCountsTakeAnOffset(t *testing.T) {
	l := learnt(online.Options{OffsetColumn: new(int32(0))})
	testkit.Must(l.LearnCounts("0", 1e4, "1", 1e4, []int32{0}, []float64{-3}))
	testkit.Must(l.LearnCounts("0", 1e4, "1", 1e4, []int32{0}, []float64{-3}))
	margin, _ := l.Margin("1", nil, nil)
	testkit.WantNear(t, "the intercept", []float64{margin}, []float64{3}, 0.02)
}

func TestVersion3OpensWhole(t *testing.T) {
	l := testkit.Must(online.Load("testdata/version3.state"))
	wantFigures(t, l, "2", []int32{0, 1, 2}, []float64{1, -2, 0.5}, 2000, 2, 0.254755, 0.248385, -1.030233)
	if column, ok := l.OffsetColumn(); column != 1 || !ok {
		t.Errorf("the offset column is %d", column)
	}
	if plain := state(learnt(online.Options{})); !bytes.HasPrefix(plain[8:], []byte{2, 0, 0, 0}) {
		t.Error("a learner without an offset is not written as version 2")
	}
}

func TestBadOffsetColumnIsRefused(t *testing.T) {
	_, err := online.New(online.Options{OffsetColumn: new(int32(-1))})
	testkit.WantError(t, err, "offset column -1")
	_, err = online.New(online.Options{OffsetColumn: new(int32(0)), Init: trained(testkit.Small(1), model.Options{Normalize: true})})
	testkit.WantError(t, err, "normalized")
}
