package model_test

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
)

func TestModelOfASolversResultIsTheTrainedOne(t *testing.T) {
	d := hashed(testkit.Small(1))
	s := testkit.Must(solver.New(t.Context(), d.X, solver.Config{Compact: true}))
	r := testkit.Must(s.Fit(t.Context(), d.Labels, solver.Options{Lambda: 0.01, Intercept: true, Tolerance: 1e-12}))
	parts := model.Parts{Classes: []string{"1", "-1"}, Weights: r.Weights, Columns: s.Columns(), Intercepts: []float64{r.Intercept}}
	m := testkit.Must(model.New(parts))
	clear(r.Weights)
	wantSameWeights(t, "from parts", reread(t, m, model.JSON), trained(t, d, model.Options{Lambda: 0.01, Intercept: true}))
	if got := []int{m.Class("1"), m.Class("+1.0"), m.Class("-1"), m.Class("0")}; !slices.Equal(got, []int{0, 0, 1, -1}) {
		t.Errorf("the classes are at %v", got)
	}
}

func TestBadPartsAreNamed(t *testing.T) {
	two, one := []string{"a", "b"}, []float64{1}
	for want, parts := range map[string]model.Parts{
		"distinct classes":        {Classes: []string{"a", "a"}},
		"where a column has 3":    {Classes: []string{"a", "b", "c"}, Weights: one},
		"not finite":              {Classes: two, Weights: []float64{math.NaN()}},
		"repeated":                {Classes: two, Weights: []float64{1, 2}, Columns: []int32{3, 3}},
		"out of range":            {Classes: two, Weights: one, Columns: []int32{-1}},
		"1 weights for 2 columns": {Classes: two, Weights: one, Columns: []int32{3, 4}},
	} {
		_, err := model.New(parts)
		testkit.WantError(t, err, want)
	}
}

func TestEvaluateFollowsTheDefinitions(t *testing.T) {
	m := testkit.Must(model.New(model.Parts{Classes: []string{"yes", "no"}, Weights: []float64{math.Log(3)}}))
	got := testkit.Must(m.Evaluate(testkit.Text("no:2 1:-1 / yes:3 1:1 / no 1:1 / maybe:0")))
	want := model.Metrics{LogLoss: -(5*math.Log(0.75) + math.Log(0.25)) / 6, Accuracy: 5.0 / 6, AUC: 2.5 / 3}
	if math.Abs(got.LogLoss-want.LogLoss)+math.Abs(got.Accuracy-want.Accuracy)+math.Abs(got.AUC-want.AUC) > 1e-15 {
		t.Errorf("got %+v, want %+v", got, want)
	}
	_, err := m.Evaluate(testkit.Text("yes / maybe"))
	testkit.WantError(t, err, `row 1: the label "maybe" is no class`)
}
