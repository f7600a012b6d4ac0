package online_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/online"
	"github.com/anita/anita/sparse"
)

func TestLearnerStartsAsItsModelAndBecomesOne(t *testing.T) {
	for _, opts := range []model.Options{{Intercept: true}, {Normalize: true}, {Multinomial: true, Intercept: true}} {
		m := trained(table, opts)
		l, want := learnt(online.Options{Init: m}), testkit.Must(m.Evaluate(table)).LogLoss
		testkit.WantNear(t, "the losses at the start", []float64{lossOn(l, table), lossAsModel(l, table)}, []float64{want, want}, 1e-5)
		for range 3 {
			testkit.Check(t, l.LearnRows(table))
			wantBelow(t, "on the way", l.Stats().LogLoss, want+0.01)
		}
		testkit.WantNear(t, "the model's loss after three passes", []float64{lossAsModel(l, table)}, []float64{lossOn(l, table)}, 0.01)
	}
	_, err := online.New(online.Options{Init: trained(testkit.Text("a 1:1 / b 2:1 / c 3:1"), model.Options{})})
	testkit.WantError(t, err, "3 classes")
}

func lossAsModel(l *online.Learner, d *sparse.Dataset) float64 {
	return testkit.Must(testkit.Must(l.Model()).Evaluate(d)).LogLoss
}

// wantAsGoodAsItsModel trains on the first third of d, learns from some of the second, and scores the last.
func wantAsGoodAsItsModel(t *testing.T, d *sparse.Dataset) {
	t.Helper()
	third := min(d.X.Rows()/3, 6000)
	m, test := trained(d.Slice(0, third), model.Options{Intercept: true}), d.Slice(2*third, 3*third)
	most := 1.05 * testkit.Must(m.Evaluate(test)).LogLoss
	for _, rows := range []int{1, 10, 1000} {
		for lo := third; lo+rows <= 2*third; lo += 1000 {
			l := resumed(learnt(online.Options{Init: m}, d.Slice(lo, lo+rows)))
			wantBelow(t, fmt.Sprintf("served after %d rows from %d on", rows, lo), lossOn(l, test), most)
			wantBelow(t, fmt.Sprintf("exported after %d rows from %d on", rows, lo), lossAsModel(l, test), most)
		}
	}
}

func TestWarmStartIsNeverMuchWorseThanItsModel(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		wantAsGoodAsItsModel(t, table)
		wantAsGoodAsItsModel(t, column(1, 6000, func(_ int, z float64) float64 { return math.Exp(3 * z) }))
	})
}

func TestSmallValuesLeaveTheModelItsLargeOnes(t *testing.T) {
	m := testkit.Must(model.New(model.Parts{Classes: []string{"1", "-1"}, Weights: []float64{0.01}, Intercepts: []float64{-5}}))
	testkit.EachBackend(t, func(t *testing.T) {
		l := learnt(online.Options{Init: m})
		for i := range 1000 {
			testkit.Must(l.Learn(map[bool]string{true: "1", false: "-1"}[i%150 == 149], 1, []int32{0}, []float64{2}))
			testkit.WantNear(t, "the chance at 900", []float64{l.Probability("1", []int32{0}, []float64{900})}, []float64{sigmoid(4)}, 0.02)
		}
	})
}

func TestStaleModelIsLeftBehind(t *testing.T) {
	stale := testkit.Must(model.New(model.Parts{Classes: []string{"1", "-1"}, Weights: []float64{-2}}))
	l, test := learnt(online.Options{Init: stale}, column(1, 1000, plainly)), column(2, 5000, plainly)
	wantBelow(t, "served", lossOn(l, test), 0.5)
	wantBelow(t, "exported", lossAsModel(l, test), 0.5)
}

func TestExportFollowsANewRateOfClicks(t *testing.T) {
	before, _ := clicks(50_000, -1.5)
	after, _ := clicks(60_000, 0)
	m, test := trained(before, model.Options{C: 0.1, Intercept: true}), after.Slice(52_000, 60_000)
	l := learnt(online.Options{Init: m}, after.Slice(50_000, 51_400))
	wantBelow(t, "exported", lossAsModel(l, test), 0.85*testkit.Must(m.Evaluate(test)).LogLoss)
}

func TestWarmLearnerGetsOverSentinels(t *testing.T) {
	m := testkit.Must(model.New(model.Parts{Classes: []string{"1", "-1"}, Weights: []float64{2}}))
	d := column(1, 15_000, func(i int, z float64) float64 { return map[bool]float64{true: 9999, false: z}[i%100 == 99] })
	wantBelow(t, "on new rows", lossOn(learnt(online.Options{Init: m}, d.Slice(0, 10_000)), d.Slice(10_000, 15_000)), 0.56)
}
