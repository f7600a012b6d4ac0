package online_test

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/model"
	"github.com/anita/anita/online"
)

func TestCommonPartCountsInEveryRow(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for _, init := range []*model.Model{nil, trained(table, model.Options{Normalize: true})} {
			l, a := learnt(online.Options{Init: init}, table), table.Slice(0, 100).X.CSR()
			var common []int32
			for j := range int32(600) {
				common = append(common, 20+j*j)
			}
			got, want := make([]float64, 100), make([]float64, 100)
			l.Probabilities(got, "1", common, nil, kernels.CSR{Ptr: a.Ptr, Idx: a.Idx})
			for i := range want {
				want[i] = l.Probability("1", slices.Concat(common, a.Idx[a.Ptr[i]:a.Ptr[i+1]]), nil)
			}
			testkit.WantNear(t, "the chances", got, want, 1e-5)
		}
	})
}

func TestWarmLearnerIsUncertainOfWhatItsModelLacks(t *testing.T) {
	m := testkit.Must(model.New(model.Parts{Classes: []string{"1", "0"}, Weights: []float64{1}, Intercepts: []float64{-4}}))
	l := learnt(online.Options{Init: m})
	for range 3 {
		_, known := l.Margin("1", []int32{0}, nil)
		if _, lacked := l.Margin("1", []int32{1}, nil); !(lacked > 0.25 && known > 0.01 && known < lacked/2) {
			t.Errorf("a new column has the variance %v, and one of the model %v", lacked, known)
		}
		testkit.Must(l.Learn("0", 1, []int32{1}, nil))
	}
}

func TestRepeatedColumnsAddUp(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for _, times := range []int{2, 100, 3000} {
			listed, summed := learnt(online.Options{}), learnt(online.Options{})
			idx := append(slices.Repeat([]int32{7}, times), 3)
			for i := range 50 {
				testkit.Must(listed.Learn(fmt.Sprint(i%3/2), 1, idx, nil))
				testkit.Must(summed.Learn(fmt.Sprint(i%3/2), 1, []int32{7, 3}, []float64{float64(times), 1}))
			}
			if !bytes.Equal(state(listed), state(summed)) {
				t.Errorf("a column that is listed %d times is not learnt as their sum", times)
			}
			got, want := make([]float64, 3), summed.Probability("1", []int32{7, 3}, []float64{float64(times), 1})
			got[0] = listed.Probability("1", idx, nil)
			listed.Probabilities(got[1:2], "1", idx[:1], nil, kernels.CSR{Ptr: []int64{0, int64(times)}, Idx: idx[1:]})
			listed.Probabilities(got[2:], "1", idx[:times], nil, kernels.CSR{Ptr: []int64{0, 1}, Idx: idx[times:]})
			testkit.WantNear(t, "the chances", got, []float64{want, want, want}, 1e-6)
		}
	})
}

func TestMarginIsOfTheServedChanceAndItsVarianceCoversTheTruth(t *testing.T) {
	d, truth := clicks(100_000, -3)
	sample := downSampled(d, func(int) float64 { return 5 })
	testkit.EachBackend(t, func(t *testing.T) {
		last := math.Inf(1)
		for _, rows := range []int{5000, 98_000} {
			l, squares, variances := learnt(online.Options{}, sample.Slice(0, rows)), 0.0, 0.0
			for i := 98_000; i < 100_000; i++ {
				idx, val := d.X.Row(i)
				margin, variance := l.Margin("1", idx, val)
				testkit.WantNear(t, "the chance", []float64{sigmoid(margin)}, []float64{l.Probability("1", idx, val)}, 1e-5)
				squares, variances = squares+(margin-truth[i])*(margin-truth[i]), variances+variance
			}
			if ratio := variances / squares; !(ratio > 0.5 && ratio < 2 && variances < last/2) {
				t.Errorf("after %d rows, the variances sum to %v, and the squared errors to %v", rows, variances, squares)
			}
			last = variances
			_, known := l.Margin("1", []int32{0}, nil)
			if _, unseen := l.Margin("1", []int32{5000}, nil); !(unseen > known) {
				t.Errorf("an unseen column has the variance %v, and a known one %v", unseen, known)
			}
		}
	})
	if margin, _ := learnt(online.Options{}, table).Margin("third", nil, nil); !math.IsInf(margin, -1) {
		t.Errorf("a third label has the margin %v", margin)
	}
}
