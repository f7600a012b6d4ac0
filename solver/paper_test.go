package solver

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/force"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/method/anita"
	"github.com/anita/anita/sparse"
)

// literal is Algorithm 1 as printed, on dense vectors. It draws as the solver does.
type literal struct {
	anita.Theorem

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
		Theorem: anita.Theorem{N: float64(len(d.Labels)), L: longest/4 + lambda, Mu: lambda, T1: math.Inf(1)},
		d:       d, random: rand.New(rand.NewPCG(seed, stream)), x: slices.Clone(start), w: slices.Clone(start),
	}
}

// rowGradient returns ∇fᵢ(x), the penalty included.
func (a *literal) rowGradient(i int, x []float64) []float64 {
	idx, val := a.d.X.Row(i)
	row := testkit.Must(sparse.New(len(x), []int64{0, int64(len(idx))}, idx, val))
	_, grad := testkit.Objective(&sparse.Dataset{X: row, Labels: a.d.Labels[i : i+1]}, a.Mu, x, 0)
	return grad
}

// step takes one step, and reports whether the snapshot moved.
func (a *literal) step() (moved bool) {
	k, i := a.At(a.t), a.random.IntN(len(a.d.Labels))
	low := make([]float64, len(a.x))
	for j := range low {
		low[j] = k.Theta*a.x[j] + (1-k.Theta)*a.w[j]
	}
	_, full := testkit.Objective(a.d, a.Mu, a.w, 0)
	atLow, atW := a.rowGradient(i, low), a.rowGradient(i, a.w)
	moved = a.random.Float64() < k.P
	for j := range a.x {
		a.x[j] = (a.x[j]+a.Mu*k.Eta*low[j])/(1+a.Mu*k.Eta) - k.Eta/k.Alpha*(atLow[j]-atW[j]+full[j])
		if moved {
			a.w[j], a.T1 = k.Theta*a.x[j]+(1-k.Theta)*a.w[j], min(a.T1, a.t)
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
			want, s, snapshots := newLiteral(d, lambda, 9, start), newSolver(t, d, Config{}), 0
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
					for j, w := range f.At.W[:len(start)] {
						wantNear(t, fmt.Sprintf("λ = %v, snapshot %d: w[%d]", lambda, p.Snapshots, j), w, want.w[j], 1e-11)
					}
				},
			}))
			if snapshots < 15 || want.t < want.T1+2*want.N {
				t.Errorf("λ = %v: only %d snapshots and %v steps, which miss the last stage", lambda, snapshots, want.t)
			}
		}
	})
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
	best, th := fitOnce(t, d, Options{Tolerance: 1e-12}), newLiteral(d, 0, 0, nil).Theorem
	if best.Stop != SmallGradient {
		t.Fatalf("no optimum: %v", best.Stop)
	}
	// The bound depends on t₁, so each run is measured from its own.
	for _, since := range []float64{2, 10, 43, 100, 300, 1000} {
		var mean, bound float64
		for seed := range uint64(theorySeeds) {
			h := record(t, d, 0, seed)
			th.T1 = float64(h[1].Steps - 1)
			k, clock := th.At(th.T1+since-1), since+3*math.Sqrt(th.N)
			mean += (h.at(th.T1+since).Objective - best.Objective) / theorySeeds
			bound = 32 * kernels.SquaredNorm(best.Weights) / (k.Eta * k.P * clock * clock)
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
	var k anita.Parameters
	for seed := range uint64(seeds) {
		a := newLiteral(d, lambda, seed, make([]float64, d.X.Cols()))
		k = a.At(0)
		for step := range mean {
			f, _ := testkit.Objective(d, lambda, a.w, 0)
			away := slices.Clone(a.x)
			kernels.Axpy(-1, best.Weights, away)
			mean[step] += (f - best.Objective + (1+lambda*k.Eta)*k.P*k.Theta/(2*k.Eta)*kernels.SquaredNorm(away)) / seeds
			a.step()
		}
	}
	// In the first steps the mean is that of a few rare coins, too noisy to test.
	for step := 64; step < steps; step++ {
		if bound := mean[0] * math.Pow(1-4*k.P*k.Theta/5, float64(step)); mean[step] > bound {
			t.Fatalf("at step %d the mean potential is %g and the bound %g", step, mean[step], bound)
		}
	}
}

func TestGradientsCountedMatchTheExpectation(t *testing.T) {
	const steps = 1000
	d := tiny64()
	for _, lambda := range []float64{0, 1e-5} {
		var got, want float64
		th := newLiteral(d, lambda, 0, nil).Theorem
		for seed := range uint64(theorySeeds) {
			h := record(t, d, lambda, seed)
			th.T1 = float64(h[1].Steps - 1)
			got += 2*steps + th.N*float64(h.at(steps).Snapshots-1)
			for step := range steps {
				want += th.N*th.At(float64(step)).P + 2
			}
			last := h[len(h)-1]
			wantNear(t, "passes", last.Passes, float64(last.Snapshots)+float64(last.Steps)/th.N, 1e-9)
		}
		wantNear(t, "gradients over their expectation", got/want, 1, 0.03)
	}
}

func TestThetaSpeedsUpAnIllConditionedFit(t *testing.T) {
	d := testkit.Generate(synthetic.Shape{Rows: 1000, Cols: 3000, PerRow: 30, Spread: 0.3}, 1)
	for i := range d.Labels[:200] {
		d.Labels[i] = -d.Labels[i]
	}
	testkit.EachBackend(t, func(t *testing.T) {
		s, opts := newSolver(t, d, Config{}), atC(d, 1e3, Options{Method: ANITA})
		with := testkit.Must(s.Fit(t.Context(), d.Labels, opts))
		without := testkit.Must(s.Fit(force.Method(t.Context(), force.SVRG), d.Labels, opts))
		wantProven(t, d, opts, with)
		if without.Passes < 1.3*with.Passes {
			t.Errorf("%v passes, and %v with θ = 1", with.Passes, without.Passes)
		}
	})
}

// Rows that all weigh 5 are the same problem, so they must take the same steps.
func TestPaperScheduleIgnoresTheUnitOfRowWeights(t *testing.T) {
	d, opts := tiny64(), Options{Lambda: 1e-3, Schedule: Paper, MaxPasses: 20}
	plain := fitOnce(t, d, opts)
	d.Weights = slices.Repeat([]float64{5}, len(d.Labels))
	for j, w := range fitOnce(t, d, opts).Weights {
		wantNear(t, "a weight", w, plain.Weights[j], 1e-9)
	}
}
