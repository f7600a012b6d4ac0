package model_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
)

func TestRepeatedIndicesAddUpBeforeNormalizing(t *testing.T) {
	const columns = 300
	random, weights := rand.New(rand.NewPCG(1, 2)), make([]float64, columns)
	for j := range weights {
		weights[j] = random.NormFloat64()
	}
	m := testkit.Must(model.New(model.Parts{Classes: []string{"a", "b"}, Weights: weights, Normalize: true}))
	for _, length := range []int{2, 3, 40, 256, 257, 5000} {
		idx, val, sums := make([]int32, length), make([]float64, length), make([]float64, columns)
		for k := range idx {
			idx[k], val[k] = random.Int32N(int32(min(length-1, columns))), random.NormFloat64()
			sums[idx[k]] += val[k]
		}
		var product, norm float64
		for j, sum := range sums {
			product, norm = product+sum*weights[j], math.Hypot(norm, sum)
		}
		if got := m.Score(0, idx, val); math.Abs(got-product/norm) > 1e-12 {
			t.Errorf("%d entries score %v, want %v", length, got, product/norm)
		}
		if allocs := testkit.Allocs(t, func() { m.Score(0, idx, val) }); allocs > 0 {
			t.Errorf("%d entries make %v allocations", length, allocs)
		}
	}
}

func TestHugeValuesKeepTheOrderOfScores(t *testing.T) {
	parts := model.Parts{Classes: []string{"a", "b", "c"}, Weights: []float64{3, 5, -4, -2, -3, 4.5}, Multinomial: true}
	m, p := testkit.Must(model.New(parts)), make([]float64, 3)
	for _, val := range [][]float64{{1e308, 0}, {1e308, 1e308}, {1e301, 0}} {
		m.Probabilities(p, []int32{0, 1}, val)
		if !slices.Equal(p, []float64{0, 1, 0}) || m.Predict([]int32{0, 1}, val) != 1 {
			t.Errorf("%v has the probabilities %v", val, p)
		}
	}
	for _, normalize := range []bool{false, true} {
		m = testkit.Must(model.New(model.Parts{Classes: []string{"a", "b"}, Weights: []float64{4, -2}, Normalize: normalize}))
		m.PredictRows(make([]int, 1), p[:2], testkit.Text("1 1:1.5e308 2:1.5e308").X, 0)
		want := map[bool]float64{false: 1, true: 1 / (1 + math.Exp(-math.Sqrt2))}[normalize]
		if !(math.Abs(p[0]-want) < 1e-12) {
			t.Errorf("normalize %v: the probability is %v, want %v", normalize, p[0], want)
		}
	}
}
