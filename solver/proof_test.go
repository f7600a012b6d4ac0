package solver

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/anita/anita/internal/force"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/sparse"
)

// hostileRows spoil a few random rows, each in a way that rounding is sensitive to.
var hostileRows = map[string]func(r *rand.Rand, p *reference){
	"plain": func(*rand.Rand, *reference) {},
	"far column": func(r *rand.Rand, p *reference) {
		centre := math.Pow(10, float64(4+r.IntN(10)))
		for _, row := range p.rows {
			row[0] += centre
		}
	},
	"far twins": func(r *rand.Rand, p *reference) {
		centre := math.Pow(10, float64(4+r.IntN(10)))
		for _, row := range p.rows {
			row[0], row[1] = row[0]+centre, row[1]+centre
		}
	},
	"offsets": func(r *rand.Rand, p *reference) { // which an intercept or the first column must cancel
		common, size := math.Pow(10, float64(r.IntN(13))), math.Pow(10, float64(r.IntN(10)))
		for _, row := range p.rows {
			p.offsets = append(p.offsets, r.NormFloat64()+common*row[len(row)-1]+size*row[0])
			row[0] *= size
		}
	},
	"scales": func(r *rand.Rand, p *reference) {
		for j := range len(p.rows[0]) - 1 {
			scale := math.Pow(10, -12+30*r.Float64())
			for _, row := range p.rows {
				row[j] *= scale
			}
		}
	},
	"classes far apart": func(r *rand.Rand, p *reference) {
		distance := math.Pow(10, float64(2+r.IntN(4)))
		for i, row := range p.rows {
			sin, cos := math.Sincos(2 * math.Pi * float64(p.class[i]) / float64(p.classes))
			row[0], row[1] = row[0]+distance*cos, row[1]+distance*sin
		}
	},
	"one huge value": func(r *rand.Rand, p *reference) {
		p.rows[len(p.rows)-1][0] = math.Copysign(math.Pow(10, float64(4+r.IntN(8))), r.NormFloat64())
	},
	"cancelling rows": func(r *rand.Rand, p *reference) {
		size := math.Pow(10, float64(6+r.IntN(13)))
		for _, row := range p.rows[:p.classes] {
			row[0], row[1] = size, size
		}
	},
	"a far column with a scale": func(r *rand.Rand, p *reference) { // scaling rounds away what tells its values apart
		centre := math.Pow(10, 10+5*r.Float64())
		for _, row := range p.rows {
			row[0] += centre
			row[1] += centre
		}
		p.scales = []float64{0.3, 0.7}
	},
	"a prior that cancels": func(r *rand.Rand, p *reference) {
		size := math.Pow(10, 4+10*r.Float64())
		for _, row := range p.rows {
			row[0] = row[1] + row[0]/size
		}
		p.prior, p.scales = []float64{size / 3, -size / 3}, [][]float64{{1}, {math.Inf(1)}, {math.Inf(1), math.Inf(1)}}[r.IntN(3)]
	},
	"a prior with a vast scale": func(r *rand.Rand, p *reference) {
		p.prior, p.scales = []float64{r.NormFloat64(), r.NormFloat64()}, []float64{math.Pow(10, 20*r.Float64()), 1e-3}
	},
}

func randomReference(r *rand.Rand, cols, classes, vectors int, opts *Options) *reference {
	p := &reference{classes: classes, vectors: vectors, l1: opts.Lambda * opts.L1Ratio, l2: opts.Lambda * (1 - opts.L1Ratio)}
	weighted := r.IntN(3) == 0
	for i := range classes + 1 + r.IntN(5) {
		row := make([]float64, cols+1)
		for j := range cols {
			row[j] = float64(r.IntN(9) - 4)
		}
		if opts.Intercept {
			row[cols] = 1
		}
		p.rows, p.class, p.weights = append(p.rows, row), append(p.class, int32(i%classes)), append(p.weights, 1)
		if weighted {
			p.weights[i] = math.Pow(10, 6*r.Float64()-3)
			opts.RowWeights = p.weights
		}
	}
	return p
}

// addLoneColumns gives each row columns of its own, which the solver folds.
func (r *reference) addLoneColumns(random *rand.Rand, each int) {
	for i, row := range r.rows {
		lone := make([]float64, each*len(r.rows))
		for k := range each {
			lone[i*each+k] = random.NormFloat64()
		}
		r.rows[i] = slices.Insert(row, len(row)-1, lone...)
	}
}

// problem returns the rows for the solver, followed by some empty columns.
func (r *reference) problem(opts Options, empty int) *problem {
	var b sparse.Builder
	opts.Offsets = r.offsets
	cols, config := len(r.rows[0])-1+empty, Config{Scales: map[int32]float64{}, Fixed: map[int32]float64{}}
	if r.prior != nil {
		opts.Prior = append(slices.Clone(r.prior), make([]float64, cols-len(r.prior))...)
	}
	for j, scale := range r.scales {
		if math.IsInf(scale, 1) {
			config.Fixed[int32(j)] = r.prior[j]
		} else {
			config.Scales[int32(j)] = scale
		}
	}
	for _, row := range r.rows {
		var idx []int32
		var val []float64
		for j, v := range row[:len(row)-1] {
			if v != 0 || j < 2 {
				idx, val = append(idx, int32(j)), append(val, v)
			}
		}
		if err := b.AddRow(idx, val); err != nil {
			panic(err)
		}
	}
	a := b.Matrix().CSR()
	return &problem{x: testkit.Must(sparse.New(cols, a.Ptr, a.Idx, a.Val)), class: r.class, vectors: r.vectors, config: config, opts: opts}
}

// hostileRowsFor leaves out the offsets and the priors, for fits that take none.
func hostileRowsFor(vectors int, opts Options) map[string]func(*rand.Rand, *reference) {
	kinds := maps.Clone(hostileRows)
	if vectors > 1 || opts.Schedule == Paper {
		maps.DeleteFunc(kinds, func(name string, _ func(*rand.Rand, *reference)) bool {
			return name == "offsets" || strings.Contains(name, "prior")
		})
	}
	return kinds
}

func TestGapIsNeverUnderTheTrueOne(t *testing.T) {
	for _, kind := range []struct {
		name, method                        string
		cols, lone, classes, vectors, seeds int
		opts                                Options
	}{
		{"newton", method.Newton, 3, 0, 2, 1, 12, Options{}},
		{"newton, folded", method.Newton, 2, 3, 2, 1, 2, Options{}},
		{"newton, softmax", method.Newton, 2, 0, 3, 3, 4, Options{}},
		{"anita", method.ANITA, 3, 0, 2, 1, 12, Options{}},
		{"anita, folded", method.ANITA, 2, 3, 2, 1, 2, Options{}},
		{"anita, softmax", method.ANITA, 2, 0, 3, 3, 2, Options{}},
		{"paper", method.ANITA, 2, 0, 2, 1, 4, Options{Schedule: Paper}},
		{"dual", method.Dual, 3, 0, 2, 1, 8, Options{}},
		{"dual, folded", method.Dual, 2, 3, 2, 1, 2, Options{}},
		{"L1", method.ProximalNewton, 2, 0, 2, 1, 4, Options{L1Ratio: 1}},
		{"elastic net", method.ProximalNewton, 2, 0, 2, 1, 4, Options{L1Ratio: 0.5}},
	} {
		seeds := kind.seeds
		if testing.Short() {
			seeds = 1
		}
		for name, spoil := range hostileRowsFor(kind.vectors, kind.opts) {
			t.Run(kind.name+"/"+name, func(t *testing.T) {
				testkit.EachBackend(t, func(t *testing.T) {
					bounded := 0
					for seed := range uint64(seeds) {
						r, opts := rand.New(rand.NewPCG(seed, 7)), kind.opts
						opts.Lambda, opts.Intercept = math.Pow(10, -4*r.Float64()), seed%2 == 1 && opts.Schedule == Tuned
						opts.Seed, opts.MaxPasses = seed, []float64{3000, 3000, 300, 10}[seed%4]
						p := randomReference(r, kind.cols, kind.classes, kind.vectors, &opts)
						spoil(r, p)
						p.addLoneColumns(r, kind.lone)
						if checkGap(t, kind.method, kind.lone > 0, p, opts) {
							bounded++
						}
					}
					if name == "plain" && 2*bounded < seeds {
						t.Errorf("%d of %d fits have a gap, which is too few for the test to mean much", bounded, seeds)
					}
				})
			})
		}
	}
}

// checkGap holds a fit's claims against the reference, and reports whether it has claimed a gap.
func checkGap(t *testing.T, name string, folded bool, exact *reference, opts Options) (bounded bool) {
	t.Helper()
	p := exact.problem(opts, 0)
	if folded {
		p = exact.problem(opts, 100) // so that folding pays
		p.ordered = true
	}
	s := p.solver(t)
	if s.a.Compact(t.Context()) == nil { // rows beyond float32 are neither folded nor swept
		name, folded = strings.Replace(name, method.Dual, method.ANITA, 1), false
	}
	result := testkit.Must(p.fit(force.Method(t.Context(), name), s))
	if len(result.Methods) > 0 && result.Methods[0] != name || folded != s.a.Folded() {
		t.Errorf("seed %d: the case has run %v, or on another matrix", opts.Seed, result.Methods)
	}
	w := slices.Concat(result.Weights[:(len(exact.rows[0])-1)*exact.vectors], interceptsOf(result))
	if math.IsInf(result.Gap, 1) {
		objective := rounded(exact.objective(numbers(w)))
		if result.Stop.Converged() || !(math.Abs(result.Objective-objective) <= 1e-3*objective) {
			t.Errorf("seed %d: %v without a gap at %v, said to be %v", opts.Seed, result.Stop, objective, result.Objective)
		}
		return false
	}
	gap, objective := exact.gap(w)
	if !(gap <= result.Gap && math.Abs(result.Objective-objective) <= result.Gap*objective) {
		t.Errorf("seed %d: %v at %v with gap %g; the objective is %v, and its gap %g",
			opts.Seed, result.Stop, result.Objective, result.Gap, objective, gap)
	}
	return true
}

func TestFarColumnIsProvenAtItsOptimum(t *testing.T) {
	d := testkit.Text("1 1:99999999 2:1 3:1 / -1 1:100000002 2:1 3:-4 / -1 1:100000002 2:-3 3:1 / 1 1:99999997 2:3 3:3")
	testkit.EachBackend(t, func(t *testing.T) {
		for seed := range uint64(20) {
			r := fitOnce(t, d, Options{Lambda: 0.25, Intercept: true, Seed: seed})
			wantNear(t, "the objective", r.Objective, 0.1961960161, 2e-7)
			if r.Stop != Proven {
				t.Errorf("seed %d: %v", seed, r.Stop)
			}
		}
	})
}

func TestCancellingRowsAreNotProvenAtZero(t *testing.T) {
	d := testkit.Text("1 1:1e16 2:1e16 / 1 1:1 2:-1 / -1 1:1e16 2:1e16")
	testkit.EachBackend(t, func(t *testing.T) {
		r := fitOnce(t, d, Options{Lambda: 1.0 / 3})
		if r.Stop != Stalled && (r.Stop != Proven || math.Abs(r.Objective-0.63725048) > 1e-6) {
			t.Errorf("%v at %v", r.Stop, r.Objective)
		}
	})
}
