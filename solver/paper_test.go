package solver

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse"
)

// literal is Algorithm 1 as printed, on dense vectors. It draws as the solver does.
type literal struct {
	theorem

	d      *sparse.Dataset
	random *rand.Rand
	t      float64
	x, w   []float64
}

func newLiteral(d *sparse.Dataset, lambda float64, seed uint64, start []float64) *literal {
	var longest float64
	for i := range d.Labels {
		_, val := d.X.Row(i)
		longest = max(longest, kernels.SquaredNorm(val))
	}
	return &literal{
		theorem: theorem{n: float64(len(d.Labels)), l: longest/4 + lambda, mu: lambda, t1: math.Inf(1)},
		d:       d, random: rand.New(rand.NewPCG(seed, stream)), x: slices.Clone(start), w: slices.Clone(start),
	}
}

// rowGradient returns ∇fᵢ(x), the penalty included.
func (a *literal) rowGradient(i int, x []float64) []float64 {
	idx, val := a.d.X.Row(i)
	row := testkit.Must(sparse.New(len(x), []int64{0, int64(len(idx))}, idx, val))
	_, grad := testkit.Objective(&sparse.Dataset{X: row, Labels: a.d.Labels[i : i+1]}, a.mu, x, 0)
	return grad
}

// step takes one step, and reports whether the snapshot moved.
func (a *literal) step() (moved bool) {
	k, i := a.at(a.t), a.random.IntN(len(a.d.Labels))
	low := make([]float64, len(a.x))
	for j := range low {
		low[j] = k.theta*a.x[j] + (1-k.theta)*a.w[j]
	}
	_, full := testkit.Objective(a.d, a.mu, a.w, 0)
	atLow, atW := a.rowGradient(i, low), a.rowGradient(i, a.w)
	moved = a.random.Float64() < k.p
	for j := range a.x {
		a.x[j] = (a.x[j]+a.mu*k.eta*low[j])/(1+a.mu*k.eta) - k.eta/k.alpha*(atLow[j]-atW[j]+full[j])
		if moved {
			a.w[j], a.t1 = k.theta*a.x[j]+(1-k.theta)*a.w[j], min(a.t1, a.t)
		}
	}
	a.t++
	return moved
}

func tiny64() *sparse.Dataset {
	return testkit.Generate(synthetic.Shape{Rows: 64, Cols: 4, PerRow: 2, Spread: 0.5}, 3)
}

func TestLazyStepsEqualAlgorithmOne(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for _, lambda := range []float64{0, 1e-4, 0.3} {
			d, start := tiny64(), []float64{0.5, -1, 0, 2}
			want, s, snapshots := newLiteral(d, lambda, 9, start), prepare(t, d, Config{}), 0
			f := s.workspace(s.a, 1) // to see the weights at each snapshot
			s.release(f)
			testkit.Must(s.Fit(t.Context(), d.Labels, Options{
				Lambda: lambda, Schedule: Paper, Seed: 9, Start: start, MaxPasses: 60, Tolerance: 1e-300,
				OnSnapshot: func(p Progress) {
					for moved := p.Snapshots == 1; !moved; {
						moved = want.step()
					}
					snapshots++
					wantNear(t, "steps", float64(p.Steps), want.t, 0)
					for j, w := range f.at.W[:len(start)] {
						wantNear(t, fmt.Sprintf("λ = %v, snapshot %d: w[%d]", lambda, p.Snapshots, j), w, want.w[j], 1e-11)
					}
				},
			}))
			if snapshots < 15 || want.t < want.t1+2*want.n {
				t.Errorf("λ = %v: only %d snapshots and %v steps, which miss the last stage", lambda, snapshots, want.t)
			}
		}
	})
}

func TestParametersInEachStageAndAtItsBorders(t *testing.T) {
	// With n = 100 and t₁ = 50, the second stage ends at t₁ + n + 3 − 3√n = 123.
	first, convex := parameters{1.0 / 101, 0.95, 1.0 / 42, 0.95}, theorem{n: 100, l: 2, t1: 50}
	for _, c := range []struct {
		theorem theorem
		t       float64
		want    parameters
	}{
		{theorem{n: 100, l: 2, t1: math.Inf(1)}, 1e6, first},
		{convex, 0, first},
		{convex, 50, first},
		{convex, 51, parameters{4.0 / 31, 0.5, 1.0 / 6, 0.5}},
		{convex, 123, parameters{4.0 / 103, 0.5, 1.0 / 6, 0.5}},
		{convex, 124, parameters{4.0 / 103, 103.0 / 208, 1.0 / 6, 103.0 / 208}},
		{convex, 1050, parameters{4.0 / 103, 0.05, 1.0 / 6, 0.05}},
		{theorem{n: 100, l: 2, mu: 0.5}, 7, parameters{0.01, 0.5, 1.0 / 3, 7.0 / 6}},
		{theorem{n: 100, l: 2, mu: 0.0032}, 7, parameters{0.01, 0.2, 10.0 / 9, 1 + 0.032/9}},
	} {
		got, at := c.theorem.at(c.t), fmt.Sprintf("%+v at %v: ", c.theorem, c.t)
		wantNear(t, at+"p", got.p, c.want.p, 1e-15)
		wantNear(t, at+"θ", got.theta, c.want.theta, 1e-15)
		wantNear(t, at+"η", got.eta, c.want.eta, 1e-15)
		wantNear(t, at+"α", got.alpha, c.want.alpha, 1e-15)
	}
}

// history is what the solver's snapshots were.
type history []Progress

func record(t *testing.T, d *sparse.Dataset, lambda float64, seed uint64) (h history) {
	t.Helper()
	fitOnce(t, d, Options{
		Lambda: lambda, Schedule: Paper, Seed: seed, MaxPasses: 100, Tolerance: 1e-300,
		OnSnapshot: func(p Progress) { h = append(h, p) },
	})
	return h
}

// at returns the snapshot wₜ.
func (h history) at(t float64) (p Progress) {
	for _, next := range h {
		if float64(next.Steps) <= t {
			p = next
		}
	}
	return p
}

const theorySeeds = 100

func TestMeanErrorStaysUnderTheoremOne(t *testing.T) {
	d := tiny64()
	best, th := fitOnce(t, d, Options{Tolerance: 1e-12}), newLiteral(d, 0, 0, nil).theorem
	if best.Stop != SmallGradient {
		t.Fatalf("no optimum: %v", best.Stop)
	}
	// The bound depends on t₁, so each run is measured from its own.
	for _, since := range []float64{2, 10, 43, 100, 300, 1000} {
		var mean, bound float64
		for seed := range uint64(theorySeeds) {
			h := record(t, d, 0, seed)
			th.t1 = float64(h[1].Steps - 1)
			k, clock := th.at(th.t1+since-1), since+3*math.Sqrt(th.n)
			mean += (h.at(th.t1+since).Objective - best.Objective) / theorySeeds
			bound = 32 * kernels.SquaredNorm(best.Weights) / (k.eta * k.p * clock * clock)
		}
		if mean < -1e-12 || mean > bound || since == 1000 && bound > (math.Ln2-best.Objective)/2 {
			t.Errorf("%v steps after t₁, the mean error is %g and the bound %g", since, mean, bound)
		}
	}
}

// The potential needs x, which only the literal algorithm shows. The solver equals it.
func TestMeanPotentialStaysUnderTheoremTwo(t *testing.T) {
	const lambda, steps, seeds = 1e-3, 900, 20
	d := tiny64()
	best := fitOnce(t, d, Options{Lambda: lambda, Tolerance: 1e-12})
	var mean [steps]float64
	var k parameters
	for seed := range uint64(seeds) {
		a := newLiteral(d, lambda, seed, make([]float64, d.X.Cols()))
		k = a.at(0)
		for step := range mean {
			f, _ := testkit.Objective(d, lambda, a.w, 0)
			away := slices.Clone(a.x)
			kernels.Axpy(-1, best.Weights, away)
			mean[step] += (f - best.Objective + (1+lambda*k.eta)*k.p*k.theta/(2*k.eta)*kernels.SquaredNorm(away)) / seeds
			a.step()
		}
	}
	// In the first steps the mean is that of a few rare coins, too noisy to test.
	for step := 64; step < steps; step++ {
		if bound := mean[0] * math.Pow(1-4*k.p*k.theta/5, float64(step)); mean[step] > bound {
			t.Fatalf("at step %d the mean potential is %g and the bound %g", step, mean[step], bound)
		}
	}
}

func TestGradientsCountedMatchTheExpectation(t *testing.T) {
	const steps = 1000
	d := tiny64()
	for _, lambda := range []float64{0, 1e-5} {
		var got, want float64
		th := newLiteral(d, lambda, 0, nil).theorem
		for seed := range uint64(theorySeeds) {
			h := record(t, d, lambda, seed)
			th.t1 = float64(h[1].Steps - 1)
			got += 2*steps + th.n*float64(h.at(steps).Snapshots-1)
			for step := range steps {
				want += th.n*th.at(float64(step)).p + 2
			}
			last := h[len(h)-1]
			wantNear(t, "passes", last.Passes, float64(last.Snapshots)+float64(last.Steps)/th.n, 1e-9)
		}
		wantNear(t, "gradients over their expectation", got/want, 1, 0.03)
	}
}
