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
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/sparse"
)

func TestHardCasesWithKnownAnswers(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for seed := range uint64(20) {
			r := fitOnce(t, testkit.Text("+1 1:1e6 2:1 / -1 1:1e6 2:-1"), Options{Lambda: 1, Seed: seed})
			wantNear(t, "w₁ beside a huge column", r.Weights[0], 0, 1e-8)
			wantNear(t, "w₂ beside a huge column", r.Weights[1], 0.40106, 1e-3)
			for _, schedule := range []Schedule{Tuned, Paper} {
				r = fitOnce(t, testkit.Text("-1 1:-1 / +1 / +1 1:1"), Options{Lambda: 1, Seed: seed, Schedule: schedule})
				wantNear(t, "w beside an empty row", r.Weights[0], 0.28595, 2e-3)
			}
			for _, lambda := range []float64{0, 1e-9, 1, 1e9} {
				r = fitOnce(t, testkit.Text("+1 / +1 / +1 / -1"), Options{Lambda: lambda, Intercept: true, Seed: seed})
				wantNear(t, "the intercept of empty rows", r.Intercept, math.Log(3), 1e-10)
			}
			r = fitOnce(t, testkit.Text("+1:1000 1:1 / -1:1 1:1"), Options{Seed: seed})
			wantNear(t, "w with a heavy row", r.Weights[0], math.Log(1000), 1e-3)
		}
	})
}

func TestDegenerateProblemsEndTruthfully(t *testing.T) {
	for _, text := range []string{"1 1:2", "1 / -1", "1 3:0 / -1", "1 1:1 / -1 1:-1 2:3", "1 1:1e-90 / -1 2:1e90", "1 1:1 / -1 1:1"} {
		for kind := range 4 * 4 {
			d := testkit.Text(text)
			opts := Options{Lambda: []float64{0, 1e-12, 1, 1e12}[kind/4], Schedule: Schedule(kind & 1)}
			if kind&2 != 0 {
				opts.Start = slices.Repeat([]float64{0.5}, d.X.Cols())
			}
			r := fitOnce(t, d, opts)
			f, grad := testkit.Objective(d, opts.Lambda, r.Weights, 0)
			grad[len(r.Weights)] = 0
			steepest := max(slices.Max(grad), -slices.Min(grad))
			if !(math.Abs(f-r.Objective) <= 1e-9*f+1e-300) || r.Stop == SmallGradient && steepest > 1e-6 || r.Stop == Proven && opts.Lambda == 0 {
				t.Errorf("%q, %+v: %+v, but f = %v and ∇f = %v", text, opts, r, f, grad)
			}
			if !r.Stop.Converged() && opts.Schedule == Tuned && text != "1 1:1e-90 / -1 2:1e90" {
				t.Errorf("%q, %+v: %v", text, opts, r.Stop)
			}
		}
	}
}

func TestImpossibleToleranceStalls(t *testing.T) {
	if r := fitOnce(t, testkit.Small(1), Options{Lambda: 1e-3, Tolerance: 1e-20}); r.Stop != Stalled || r.Gap > 1e-12 {
		t.Errorf("%v with gap %g", r.Stop, r.Gap)
	}
}

// reshape returns d with each row passed through edit.
func reshape(d *sparse.Dataset, edit func(i int, idx []int32, val []float64) ([]int32, []float64)) *sparse.Dataset {
	var b sparse.Builder
	for i := range d.Labels {
		idx, val := d.X.Row(i)
		if err := b.AddRow(edit(i, slices.Clone(idx), slices.Clone(val))); err != nil {
			panic(err)
		}
	}
	return &sparse.Dataset{X: b.Matrix(), Labels: d.Labels}
}

var hostileShapes = map[string]func(r *rand.Rand) *sparse.Dataset{
	"one huge row": func(r *rand.Rand) *sparse.Dataset {
		row, factor := r.IntN(300), math.Pow(10, 2+4*r.Float64())
		return reshape(testkit.Small(r.Uint64()), func(i int, idx []int32, val []float64) ([]int32, []float64) {
			for k := 0; k < len(val) && i == row; k++ {
				val[k] *= factor
			}
			return idx, val
		})
	},
	"one long row": func(r *rand.Rand) *sparse.Dataset {
		return reshape(testkit.Small(r.Uint64()), func(i int, idx []int32, val []float64) ([]int32, []float64) {
			for j := int32(40); j < 20_000 && i == 7; j++ {
				idx, val = append(idx, j), append(val, r.NormFloat64())
			}
			return idx, val
		})
	},
	"one huge column": func(r *rand.Rand) *sparse.Dataset {
		size := math.Pow(10, 3+5*r.Float64())
		return reshape(testkit.Small(r.Uint64()), func(_ int, idx []int32, val []float64) ([]int32, []float64) {
			return append(idx, 40), append(val, size*(1+r.Float64()))
		})
	},
	"uneven columns": func(r *rand.Rand) *sparse.Dataset {
		return reshape(testkit.Small(r.Uint64()), func(_ int, idx []int32, val []float64) ([]int32, []float64) {
			for k, j := range idx {
				val[k] *= math.Pow(10, float64(j%9-3))
			}
			return idx, val
		})
	},
	"duplicate columns": func(r *rand.Rand) *sparse.Dataset {
		return reshape(testkit.Small(r.Uint64()), func(_ int, idx []int32, val []float64) ([]int32, []float64) {
			for k := range 5 * len(idx) {
				idx, val = append(idx, idx[k]+40), append(val, val[k])
			}
			return idx, val
		})
	},
	"one positive in 10,000": func(r *rand.Rand) *sparse.Dataset {
		d := testkit.Generate(synthetic.Shape{Rows: 10_000, Cols: 100, PerRow: 5, Spread: 0.5}, r.Uint64())
		d.Labels = slices.Repeat([]float64{-1}, 10_000)
		d.Labels[r.IntN(10_000)] = 1
		return d
	},
	"fewer than 8 rows": func(r *rand.Rand) *sparse.Dataset {
		d := testkit.Generate(synthetic.Shape{Rows: 2 + r.IntN(6), Cols: 1 + r.IntN(9), PerRow: 3, Spread: 0.5}, r.Uint64())
		d.Labels[0] = -d.Labels[1]
		return d
	},
}

func TestHostileShapesConvergeAndNeverGetWorse(t *testing.T) {
	seeds := uint64(30)
	if testing.Short() {
		seeds = 6
	}
	for name, generate := range hostileShapes {
		for seed := range seeds {
			t.Run(fmt.Sprint(name, "/", seed), func(t *testing.T) {
				d, last := generate(rand.New(rand.NewPCG(seed, 1))), math.Inf(1)
				c := []float64{0.01, 1, 100}[seed%3]
				opts := Options{Lambda: 1 / (c * float64(len(d.Labels))), Intercept: seed%2 == 1, Seed: seed}
				watched := opts
				watched.OnSnapshot = func(p Progress) {
					if !(p.Objective <= last*(1+1e-12)) {
						t.Errorf("the objective rose from %v to %v", last, p.Objective)
					}
					last = p.Objective
				}
				r := fitOnce(t, d, watched)
				wantProven(t, d, opts, r)
			})
		}
	}
}

func TestTextBesideCollinearColumnsIsProvenSoon(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	text := testkit.Generate(synthetic.Shape{Rows: 2000, Cols: 20_000, PerRow: 40, Spread: 0.5}, 1)
	d := reshape(text, func(_ int, idx []int32, val []float64) ([]int32, []float64) {
		day, price := r.IntN(3650), 1000*r.ExpFloat64()
		year, date := float64(2015+day/365), float64(1_420_000_000+86_400*day)
		return append(idx, 20_000, 20_001, 20_002, 20_003), append(val, year, date, price, 1.2*price)
	})
	for _, intercept := range []bool{false, true} {
		if result := fitOnce(t, d, Options{Lambda: 1.0 / 2000, Intercept: intercept, MaxPasses: 1000}); result.Stop != Proven {
			t.Errorf("intercept %v: %v with gap %g", intercept, result.Stop, result.Gap)
		}
	}
}

// Float32 cannot tell these columns apart, and a step that it steered would gain little.
func TestNewtonTurnsToFloat64OnNearlyEqualColumns(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	d := reshape(shaped(1500, 120, 4)(t), func(_ int, idx []int32, val []float64) ([]int32, []float64) {
		row, common := make([]float64, 120), 1e5*r.NormFloat64()
		for k, j := range idx {
			row[j] = val[k]
		}
		idx = idx[:0]
		for j := range row {
			idx, row[j] = append(idx, int32(j)), row[j]+common
		}
		return idx, row
	})
	testkit.EachBackend(t, func(t *testing.T) {
		fit := testkit.Must(newSolver(t, d, Config{}).Fit(force.Method(t.Context(), method.Newton), d.Labels, Options{Lambda: 1e-4}))
		if fit.Stop != Proven || fit.Passes > 40 {
			t.Errorf("%v after %.0f passes", fit.Stop, fit.Passes)
		}
	})
}
