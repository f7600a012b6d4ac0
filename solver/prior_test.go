package solver

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse"
)

// largest returns the size of each column's largest value, and then a 0.
func (p *problem) largest() []float64 {
	largest := make([]float64, p.x.Cols()+1)
	for i := range p.class {
		idx, val, _ := p.row(i, 1)
		for k, j := range idx {
			largest[j] = max(largest[j], math.Abs(val[k]))
		}
	}
	return largest
}

// withPrior gives p prior weights that move a margin by about the given size.
func (p *problem) withPrior(size float64) *problem {
	largest := p.largest()
	p.opts.Prior = testkit.Normals(p.opts.Seed+2, p.x.Cols())
	for j := range p.opts.Prior {
		p.opts.Prior[j] *= size / max(largest[j], 1)
	}
	return p
}

// addColumnOptions gives p a random mix of standardising, scales, a prior and a fixed column.
func addColumnOptions(r *rand.Rand, p *problem) {
	p.config.Standardize, p.config.RowWeights = r.IntN(3) > 0 && !p.config.Normalize, p.opts.RowWeights
	if p.config.Standardize { // a rare column grows by about √rows, which would take C far beyond the range of the other fits
		p.opts.Lambda *= 100
	}
	p.config.Scales = map[int32]float64{}
	column := func() int32 { return r.Int32N(int32(p.x.Cols()) + 1) }
	for range r.IntN(4) {
		p.config.Scales[column()] = []float64{0.001, 0.1, 30, 1e6}[r.IntN(4)]
	}
	if p.vectors > 1 {
		return
	}
	if r.IntN(3) > 0 {
		p.withPrior([]float64{0.01, 0.3, 2}[r.IntN(3)])
	}
	if r.IntN(2) == 0 {
		j := column()
		p.config.Fixed = map[int32]float64{j: r.NormFloat64() / max(p.largest()[j], 1)}
	}
}

// farPrior returns a problem whose prior has margins of about 10⁵.
func farPrior(opts Options) *problem {
	r := rand.New(rand.NewPCG(1, 2))
	data := tallTableOf(r, 2000, 6, 0)
	data.addColumn(func(int) float64 { return 1e5 * r.NormFloat64() })
	opts.Prior = slices.Repeat([]float64{1}, 7)
	return data.problem(opts)
}

func TestAPriorThatIsFarOffIsLeftForZeros(t *testing.T) {
	for _, intercept := range []bool{false, true} {
		p := farPrior(Options{Lambda: 1e-4, Intercept: intercept})
		if result, first := p.trace(t); first.Objective > 1 || result.Passes > 12 {
			t.Errorf("intercept %v: the first snapshot is %+v, and the last %+v", intercept, first, result.Progress)
		}
		p.confirm(t, fitShards(t, p.evenParts(3)))
	}
	if _, first := farPrior(Options{Lambda: 1e6}).trace(t); first.Objective > 1e5 {
		t.Errorf("under a strong penalty, the first snapshot is %+v", first)
	}
}

func TestAFarPriorCanBeCancelledAnywhere(t *testing.T) {
	for _, lambda := range []float64{1e-4, 1e6} {
		p, whole := farPrior(Options{Lambda: lambda}), &watchedContext{Context: t.Context()}
		s, start := p.solver(t), p.objective(&Result{Weights: p.opts.Prior})
		testkit.Must(p.fit(whole, s))
		for at := 1; at < whole.asked; at++ {
			r, _ := p.fit(&watchedContext{Context: t.Context(), cancelAt: at}, s)
			if f := p.objective(r); f > start || math.Abs(f/r.Objective-1) > 1e-9 && !math.IsInf(r.Objective, 1) {
				t.Fatalf("cancelled at %d: objective %v, said to be %v; the prior's is %v", at, f, r.Objective, start)
			}
		}
	}
}

func TestScalesAndPriorsCrossedWithTroubles(t *testing.T) {
	fit := func(t *testing.T, r *rand.Rand, p *problem) *Result {
		t.Helper()
		if r.IntN(4) == 0 {
			addOffsets(r, p)
		}
		addColumnOptions(r, p)
		t.Logf("standardize %v, scales %v, fixed %v, prior %v", p.config.Standardize, p.config.Scales, p.config.Fixed, p.opts.Prior != nil)
		if p.opts.L1Ratio == 0 && r.IntN(3) == 0 {
			return fitShards(t, p.evenParts(2+r.IntN(3)))
		}
		return plainFit(t, r, p)
	}
	t.Run("generated", func(t *testing.T) { crossing{sets: generatedSets(t), fit: fit}.run(t) })
	t.Run("real", func(t *testing.T) { crossing{sets: realSets(t), fit: fit}.run(t) })
}

func TestStandardDeviations(t *testing.T) {
	// The columns are plain, constant, far from zero, sparse, only in the row without weight, and constant but for rounding.
	d := testkit.Text("1 1:1 2:0.1 3:1000000001 4:3 6:1 / -1 1:2 2:0.1 3:1000000002 6:0.9999999999999998 / " +
		"1 1:4 2:0.1 3:1000000004 6:1 / -1 2:9 5:7")
	s := newSolver(t, d, Config{Standardize: true, RowWeights: []float64{0.1, 0.2, 0.1, 0}, Scales: map[int32]float64{3: 2}})
	plain := math.Sqrt(19) / 4
	testkit.WantNear(t, "1/s", s.a.InverseScale, []float64{1 / plain, 1, 1 / plain, 2 / math.Sqrt(27), 1, 1}, 1e-14)
}

func TestCentringKeepsTheScales(t *testing.T) {
	d := testkit.Text("1 1:1 2:1 / -1 1:2 2:0.9999999999999998 / 1 1:3 2:1 / -1 1:2 2:0.9999999999999998")
	s := newSolver(t, d, Config{Standardize: true})
	r := testkit.Must(s.Fit(t.Context(), d.Labels, Options{Lambda: 0.1, Intercept: true}))
	if s.centred.a == nil || r.Stop != Proven || math.Abs(r.Weights[1]) > 1e-3 {
		t.Errorf("%v, with the weights %v", r.Stop, r.Weights)
	}
}

func TestAboveTheCriticalLambdaTheWeightsAreThePrior(t *testing.T) {
	p := binaryProblem(testkit.Small(1), Options{L1Ratio: 1, Intercept: true, Tolerance: 1e-9}).withPrior(1)
	p.config.Standardize = true
	s := p.solver(t)
	critical := testkit.Must(s.CriticalLambda(t.Context(), p.signs(), p.opts))
	for factor, wantPrior := range map[float64]bool{1.01: true, 0.99: false} {
		p.opts.Lambda = factor * critical
		if r := testkit.Must(p.fit(t.Context(), s)); slices.Equal(r.Weights, p.opts.Prior) != wantPrior {
			t.Errorf("at %v times the critical λ, the weights are %v", factor, r.Weights)
		}
	}
}

func TestFixedColumnEqualsOffsets(t *testing.T) {
	d := testkit.Small(1)
	prior, offsets := make([]float64, d.X.Cols()), make([]float64, len(d.Labels))
	prior[0] = 1
	kernels.MulVec(offsets, d.X.CSR(), prior)
	without := edited(func(testing.TB) *sparse.Dataset { return d }, func(j int32, v float64) float64 { return v * float64(min(j, 1)) })(t)
	want := fitOnce(t, without, Options{Lambda: 1e-3, Tolerance: 1e-12, Offsets: offsets})
	want.Weights[0] = 1
	s := newSolver(t, d, Config{Fixed: map[int32]float64{0: 1}})
	got := testkit.Must(s.Fit(t.Context(), d.Labels, Options{Lambda: 1e-3, Tolerance: 1e-12}))
	testkit.WantNear(t, "the weights", got.Weights, want.Weights, 1e-4)
}

func TestBadScalesAndPriorsAreRefused(t *testing.T) {
	d := testkit.Text("1 1:1 / -1 1:1e90")
	for want, config := range map[string]Config{
		"use a small one":          {Scales: map[int32]float64{0: 0}},
		"the scale NaN":            {Scales: map[int32]float64{0: math.NaN()}},
		"do not go together":       {Standardize: true, Normalize: true},
		"fixed at +Inf":            {Fixed: map[int32]float64{0: math.Inf(1)}},
		"column -1":                {Scales: map[int32]float64{-1: 1}},
		"row 1: the row's length":  {Scales: map[int32]float64{0: 1e-20}},
		"1 row weights for 2 rows": {Standardize: true, RowWeights: []float64{1}},
		"the weight is -1":         {Standardize: true, RowWeights: []float64{1, -1}},
	} {
		_, err := New(t.Context(), d.X, config)
		testkit.WantError(t, err, want)
	}
	s := newSolver(t, d, Config{})
	for want, opts := range map[string]Options{
		"2 prior weights":         {Prior: []float64{0, 0}},
		"not finite":              {Prior: []float64{math.NaN()}},
		"row 1: the row's offset": {Prior: []float64{1e20}},
		"use the tuned schedule":  {Prior: []float64{0}, Schedule: Paper},
	} {
		_, err := s.Fit(t.Context(), d.Labels, opts)
		testkit.WantError(t, err, want)
	}
	_, err := s.FitSoftmax(t.Context(), []int32{0, 1}, 2, Options{Prior: []float64{0, 0}})
	testkit.WantError(t, err, "takes no prior")
}
