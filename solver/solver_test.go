package solver

import (
	"context"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/anita/anita/internal/force"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/sparse"
)

func TestEveryKindOfFitIsProven(t *testing.T) {
	sparseRows := testkit.Generate(synthetic.Shape{Rows: 100, Cols: 5000, PerRow: 20, Spread: 1}, 1)
	testkit.EachBackend(t, func(t *testing.T) {
		for _, d := range []*sparse.Dataset{testkit.Small(1), sparseRows} {
			for kind := range 12 {
				d := variant(d, kind&1 != 0, kind&2 != 0)
				opts := []Options{{Lambda: 1e-6}, {Lambda: 1e-3, Intercept: true}, {Lambda: 1e-2, Schedule: Paper}}[kind/4]
				wantProven(t, d, opts, fitOnce(t, d, opts))
			}
		}
	})
}

// variant gives d rows that each repeat one value, or row weights, or both.
func variant(d *sparse.Dataset, constant, weighted bool) *sparse.Dataset {
	out, a := *d, d.X.CSR()
	val := slices.Clone(a.Val)
	for i := range d.Labels {
		for k := a.Ptr[i]; k < a.Ptr[i+1] && constant; k++ {
			val[k] = []float64{0.5, -0.25, 1}[i%3]
		}
		if weighted {
			out.Weights = append(out.Weights, float64(i%4))
		}
	}
	out.X = testkit.Must(sparse.New(d.X.Cols(), a.Ptr, a.Idx, val))
	return &out
}

func TestNormalizeEqualsScalingTheRows(t *testing.T) {
	unit := testkit.Small(2)
	a := unit.X.CSR()
	val := slices.Clone(a.Val)
	for i := range unit.Labels {
		for k := a.Ptr[i]; k < a.Ptr[i+1]; k++ {
			val[k] *= math.Pow(10, float64(i%7-3))
		}
	}
	scaled := &sparse.Dataset{X: testkit.Must(sparse.New(unit.X.Cols(), a.Ptr, a.Idx, val))}
	for _, opts := range []Options{{Lambda: 1e-6, Intercept: true}, {Lambda: 1e-3, Schedule: Paper}} {
		wantProven(t, unit, opts, testkit.Must(newSolver(t, scaled, Config{Normalize: true}).Fit(t.Context(), unit.Labels, opts)))
	}
}

func TestNoGoroutineUnlessAsked(t *testing.T) {
	d := testkit.Generate(synthetic.Shape{Rows: 12_000, Cols: 2000, PerRow: 100, Spread: 0.3}, 1)
	ctx := &watchedContext{Context: t.Context()}
	before := runtime.NumGoroutine()
	testkit.Must(testkit.Must(New(ctx, d.X, Config{})).Fit(ctx, d.Labels, Options{Lambda: 1e-3}))
	if ctx.most > before {
		t.Errorf("%d goroutines during the fit, and %d before", ctx.most, before)
	}
}

// watchedContext sees the fit whenever that asks whether to stop, and says
// yes after cancelAt questions, if that is set.
type watchedContext struct {
	context.Context //nolint:containedctx // it is one

	mu                    sync.Mutex // threads ask too
	asked, cancelAt, most int
}

func (c *watchedContext) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.asked, c.most = c.asked+1, max(c.most, runtime.NumGoroutine())
	if c.cancelAt > 0 && c.asked >= c.cancelAt {
		return context.Canceled
	}
	return nil
}

func TestPassLimitHolds(t *testing.T) {
	for limit := 1.0; limit < 12; limit += 0.3 {
		for _, schedule := range []Schedule{Tuned, Paper} {
			r := fitOnce(t, testkit.Small(1), Options{Lambda: 1e-8, MaxPasses: limit, Schedule: schedule})
			if r.Stop != PassLimit || r.Passes > limit || r.Passes < limit-1.5 {
				t.Errorf("schedule %d, limit %v: %v after %v passes", schedule, limit, r.Stop, r.Passes)
			}
		}
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	d := testkit.Text("1 1:1 / -1 2:1")
	for want, opts := range map[string]Options{
		"λ is -1":          {Lambda: -1},
		"λ is NaN":         {Lambda: math.NaN()},
		"tolerance":        {Tolerance: -1},
		"pass limit":       {MaxPasses: math.NaN()},
		"unknown schedule": {Schedule: 7},
		"unknown method":   {Method: 7},
		"ANITA has no L1":  {Method: ANITA, L1Ratio: 1},
		"theorems":         {Schedule: Paper, Intercept: true},
		"1 row weights":    {RowWeights: []float64{1}},
		"row 1: the weig":  {RowWeights: []float64{1, -1}},
		"weight 0":         {RowWeights: []float64{0, 0}},
		"one class":        {RowWeights: []float64{1, 0}, Intercept: true},
		"1 starting":       {Start: []float64{1}},
		"not finite":       {Start: []float64{1, math.NaN()}},
	} {
		if _, err := newSolver(t, d, Config{}).Fit(t.Context(), d.Labels, opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v, want %q", err, want)
		}
	}
	for _, y := range [][]float64{{1}, {1, 0}} {
		if _, err := newSolver(t, d, Config{}).Fit(t.Context(), y, Options{}); err == nil {
			t.Errorf("the labels %v were taken", y)
		}
	}
	for _, x := range []*sparse.Matrix{nil, {}, testkit.Text("1 1:1e200 2:1").X} {
		if _, err := New(t.Context(), x, Config{}); err == nil {
			t.Errorf("the matrix %v was taken", x)
		}
	}
}

func TestFitAfterCloseIsAnError(t *testing.T) {
	d := testkit.Mapped(t, testkit.Small(1))
	d.Labels[0] = -d.Labels[0] // they are the caller's, though the file is read-only
	y, onFile, inMemory := d.Labels, newSolver(t, d, Config{}), newSolver(t, testkit.Small(1), Config{})
	_, during := onFile.Fit(t.Context(), y, Options{Lambda: 1e-6, OnSnapshot: func(Progress) { testkit.Check(t, d.Close()) }})
	_, after := onFile.Fit(t.Context(), y, Options{Lambda: 1})
	inMemory.Close()
	_, ofSolver := inMemory.Fit(t.Context(), y, Options{Lambda: 1})
	for _, err := range []error{during, after, ofSolver} {
		testkit.WantError(t, err, "closed")
	}
}

func TestThreadsRepeatTheirBitsAndTheirProof(t *testing.T) {
	d := testkit.Generate(synthetic.Shape{Rows: 11_000, Cols: 30_000, PerRow: 100, Spread: 0.5}, 1)
	one, two := newSolver(t, d, Config{}), newSolver(t, d, Config{Threads: 2})
	for _, name := range []string{method.ANITA, method.Dual, method.Newton} {
		opts := Options{Lambda: 1e-3, Intercept: true}
		fit := func(s *Solver) *Result { return testkit.Must(s.Fit(force.Method(t.Context(), name), d.Labels, opts)) }
		first := fit(two)
		wantProven(t, d, opts, first)
		if !reflect.DeepEqual(first, fit(two)) || reflect.DeepEqual(first, fit(one)) {
			t.Errorf("%s: two threads do not repeat their bits, or the second is not used", name)
		}
	}
}

func TestMethodANITAProvesWhatNewtonWouldTake(t *testing.T) {
	d := testkit.Small(1)
	for choice, want := range map[Method]string{Auto: method.Newton, ANITA: method.ANITA} {
		opts := Options{Lambda: 1e-4, Method: choice}
		r := fitOnce(t, d, opts)
		wantProven(t, d, opts, r)
		if !slices.Equal(r.Methods, []string{want}) {
			t.Errorf("method %d runs %v", choice, r.Methods)
		}
	}
}
