package model_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse/datafile"
)

func TestLogLossIsNeverClipped(t *testing.T) {
	three := model.Parts{Classes: []string{"1", "0", "-1"}, Weights: []float64{1, 0, -1}}
	softmax := three
	softmax.Multinomial = true
	two, lessAtOne := model.Parts{Classes: []string{"1", "-1"}, Weights: []float64{1}}, math.Log1p(math.Exp(-1))
	for _, c := range []struct {
		parts model.Parts
		rows  string
		want  float64
	}{
		{two, "-1 1:1000 / 1 1:1", (1000 + lessAtOne) / 2},
		{two, "-1:1e-320 1:1000 / 1:1e-320 1:1", (1000 + lessAtOne) / 2},
		{two, "1 1:100", math.Exp(-100)},
		{three, "-1 1:1000", 1000 + math.Log(1.5)},
		{softmax, "-1 1:1000", 2000},
	} {
		got := testkit.Must(testkit.Must(model.New(c.parts)).Evaluate(testkit.Text(c.rows))).LogLoss
		testkit.WantNear(t, c.rows, []float64{got / c.want}, []float64{1}, 1e-12)
	}
}

func TestMetricsAreRightOrRefusedAtAnyScaleOfWeights(t *testing.T) {
	m := testkit.Must(model.New(model.Parts{Classes: []string{"1", "-1"}, Weights: []float64{1}}))
	d := testkit.Text("1 1:2 / 1 1:-1 / -1 1:-2 / -1 1:1")
	for _, weight := range []float64{1e-300, 1, 1e100} {
		d.Weights = []float64{weight, weight, weight, weight}
		if got := testkit.Must(m.Evaluate(d)); got.AUC != 0.75 || got.Accuracy != 0.5 {
			t.Errorf("weights of %g: %+v", weight, got)
		}
	}
	d.Weights[1] = 1e308
	_, err := m.Evaluate(d)
	testkit.WantError(t, err, "row 1", "scale the weights down")
}

func TestAUCBarelyDependsOnTheFolds(t *testing.T) {
	d := testkit.Must(datafile.Load(testkit.Data(t, "heart_scale"), datafile.Options{})).Slice(0, 40)
	for _, folds := range []int{30, 35, 40} {
		scores, _, err := model.CrossValidate(t.Context(), d, model.CVOptions{Folds: folds, Cs: []float64{1}})
		testkit.Check(t, err)
		testkit.WantNear(t, fmt.Sprint("AUC of ", folds, " folds"), []float64{scores[0].AUC}, []float64{0.91}, 0.02)
	}
}
