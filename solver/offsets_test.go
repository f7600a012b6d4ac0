package solver

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
)

func TestInterceptTakesUpACommonOffset(t *testing.T) {
	d := testkit.Small(1)
	for _, opts := range []Options{{}, {Method: ANITA}, {L1Ratio: 1}} {
		opts.Lambda, opts.Intercept, opts.Tolerance = 1e-2, true, 1e-10
		plain := fitOnce(t, d, opts)
		for _, offset := range []float64{math.Log(0.01), 1e4} {
			opts.Offsets = slices.Repeat([]float64{offset}, len(d.Labels))
			r := fitOnce(t, d, opts)
			wantOptimum(t, r, plain.Objective, 1.5*plain.Passes)
			testkit.WantNear(t, "the weights and the intercept", append(r.Weights, r.Intercept+offset), append(plain.Weights, plain.Intercept), 1e-4)
		}
	}
}

func TestOffsetsOfTheOptimumLeaveNothingToFit(t *testing.T) {
	d := testkit.Small(1)
	first, margins := fitOnce(t, d, Options{Tolerance: 1e-10}), make([]float64, len(d.Labels))
	kernels.MulVec(margins, d.X.CSR(), first.Weights)
	r := fitOnce(t, d, Options{Lambda: 1e-2, Offsets: margins})
	wantOptimum(t, r, first.Objective, 5)
	testkit.WantNear(t, "the weights", r.Weights, make([]float64, len(r.Weights)), 1e-3)
}

func TestOffsetsAreNotNormalized(t *testing.T) {
	p := binaryProblem(testkit.Small(1), Options{Lambda: 1e-3}).withOffsets(1, 1)
	p.config.Normalize = true
	p.wantProven(t, testkit.Must(p.fit(t.Context(), p.solver(t))))
}

func TestCriticalLambdaTakesOffsets(t *testing.T) {
	p := binaryProblem(testkit.Small(1), Options{L1Ratio: 1, Intercept: true, Tolerance: 1e-9}).withOffsets(-1, 3)
	s := p.solver(t)
	critical := testkit.Must(s.CriticalLambda(t.Context(), p.signs(), p.opts))
	for factor, wantZeros := range map[float64]bool{1.01: true, 0.99: false} {
		p.opts.Lambda = factor * critical
		if r := testkit.Must(p.fit(t.Context(), s)); (kernels.SquaredNorm(r.Weights) == 0) != wantZeros {
			t.Errorf("at %v times the critical λ, the weights are %v", factor, r.Weights)
		}
	}
}

func TestBadOffsetsAreRefused(t *testing.T) {
	d := testkit.Text("1 1:1 / -1 1:2")
	s := newSolver(t, d, Config{})
	for want, opts := range map[string]Options{
		"1 offsets for 2 rows":   {Offsets: []float64{0}},
		"the offset is NaN":      {Offsets: []float64{0, math.NaN()}},
		"the offset is -Inf":     {Offsets: []float64{math.Inf(-1), 0}},
		"the offset is 1e+101":   {Offsets: []float64{0, 1e101}},
		"use the tuned schedule": {Offsets: []float64{0, 0}, Schedule: Paper},
	} {
		_, err := s.Fit(t.Context(), d.Labels, opts)
		testkit.WantError(t, err, want)
	}
	_, err := s.FitSoftmax(t.Context(), []int32{0, 1}, 2, Options{Offsets: []float64{0, 0}})
	testkit.WantError(t, err, "multinomial loss takes no offsets")
}

// Once all other rows are fitted, more rows can seem stiff than there are columns, and the scores can underflow.
func TestOneFarOffsetLeavesAFewRowsFinite(t *testing.T) {
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 1))
		d := testkit.Generate(synthetic.Shape{Rows: 3 + r.IntN(15), Cols: 2, PerRow: 2, Spread: 1}, seed)
		d.Labels[0], d.Labels[1] = 1, -1
		opts := Options{Lambda: 1e-5, Intercept: true, Method: ANITA, MaxPasses: 500, Offsets: make([]float64, len(d.Labels))}
		opts.Offsets[0] = []float64{1e3, -1e6, 1e9}[seed%3]
		start := math.Ln2 + max(-opts.Offsets[0], 0)
		if got := fitOnce(t, d, opts); !(got.Objective <= start) {
			t.Errorf("seed %d: %v, at an objective of %v", seed, got.Stop, got.Objective)
		}
	}
}
