package solver

import (
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse"
)

// oddity changes one thing in some data.
type oddity struct {
	name  string
	apply func(d *sparse.Dataset) *sparse.Dataset
}

func oddRow(row int, edit func(val []float64)) func(*sparse.Dataset) *sparse.Dataset {
	return func(d *sparse.Dataset) *sparse.Dataset {
		return reshape(d, func(i int, idx []int32, val []float64) ([]int32, []float64) {
			if i == row && len(val) > 0 {
				edit(val)
			}
			return idx, val
		})
	}
}

func oddColumn(value func(r *rand.Rand) float64) func(*sparse.Dataset) *sparse.Dataset {
	return func(d *sparse.Dataset) *sparse.Dataset {
		r := rand.New(rand.NewPCG(1, 2))
		return reshape(d, func(_ int, idx []int32, val []float64) ([]int32, []float64) {
			return append(idx, int32(d.X.Cols())), append(val, value(r))
		})
	}
}

// fullRows fills the first n rows with ones.
func fullRows(n int) func(*sparse.Dataset) *sparse.Dataset {
	return func(d *sparse.Dataset) *sparse.Dataset {
		return reshape(d, func(i int, idx []int32, val []float64) ([]int32, []float64) {
			if i < n {
				idx, val = idx[:0], slices.Repeat([]float64{1}, d.X.Cols())
				for j := range val {
					idx = append(idx, int32(j))
				}
			}
			return idx, val
		})
	}
}

var (
	hugeValue = oddRow(3, func(val []float64) { val[0] = 1e6 })
	prices    = oddColumn(func(r *rand.Rand) float64 { return math.Exp(4 + r.NormFloat64()) })

	oddities = []oddity{
		{"full row", fullRows(1)},
		{"two full rows", fullRows(2)},
		{"huge value", hugeValue},
		{"huge negative value", oddRow(3, func(val []float64) { val[0] = -1e9 })},
		{"huge row", oddRow(5, func(val []float64) { kernels.Scale(1e4, val) })},
		{"prices", prices},
		{"years", oddColumn(func(r *rand.Rand) float64 { return float64(1990 + r.IntN(35)) })},
		{"timestamps", oddColumn(func(r *rand.Rand) float64 { return float64(1_700_000_000 + r.IntN(30*24*3600)) })},
	}
)

// oddFit is a kind of fit that oddities must not slow.
type oddFit struct {
	name    string
	vectors int
	opts    Options
	warm    bool
}

var oddFits = []oddFit{
	{"L2", 1, Options{}, false},
	{"intercept", 1, Options{Intercept: true}, false},
	{"warm", 1, Options{Intercept: true}, true},
	{"anita", 1, Options{Method: ANITA}, false},
	{"L1", 1, Options{L1Ratio: 1}, false},
	{"elastic net", 1, Options{L1Ratio: 0.5, Intercept: true}, false},
	{"softmax", 3, Options{Intercept: true}, false},
}

// problem returns the fit on d. A warm one starts from a rough fit of the clean data.
func (k oddFit) problem(tb testing.TB, d, clean *sparse.Dataset) *problem {
	tb.Helper()
	k.opts.Lambda = 1 / float64(len(d.Labels))
	p := binaryProblem(d, k.opts)
	if k.vectors > 1 {
		p.addThirdClass()
	}
	if k.warm {
		k.opts.Tolerance = 1e-2
		p.opts.Start = make([]float64, d.X.Cols())
		copy(p.opts.Start, fitOnce(tb, clean, k.opts).Weights)
	}
	return p
}

func TestOneOddityCostsFewPasses(t *testing.T) {
	for name, data := range map[string]func(testing.TB) *sparse.Dataset{
		"generated": shaped(1500, 3000, 12),
		"sms-spam":  func(tb testing.TB) *sparse.Dataset { return realData(tb, "sms-spam") },
		"a9a":       func(tb testing.TB) *sparse.Dataset { return realData(tb, "a9a").Slice(0, 3000) },
	} {
		t.Run(name, func(t *testing.T) {
			if testing.Short() && name != "generated" {
				t.Skip("-short has only generated data")
			}
			clean := data(t)
			for _, kind := range oddFits {
				passes := func(d *sparse.Dataset) float64 {
					p := kind.problem(t, d, clean)
					r := testkit.Must(p.fit(t.Context(), p.solver(t)))
					p.confirm(t, r)
					return r.Passes
				}
				usual, mostRatio := passes(clean), 4.0
				if kind.opts.L1Ratio > 0 { // a stiff row ties its columns together, which sweeps over single columns resolve slowly
					mostRatio = 10
				}
				for _, odd := range oddities {
					if got := passes(odd.apply(clean)); got > mostRatio*usual {
						t.Errorf("%s, %s: %.0f passes of %.0f", kind.name, odd.name, got, usual)
					}
				}
			}
		})
	}
}

func hugeRows(d *sparse.Dataset, n int) *sparse.Dataset {
	for i := range n {
		d = oddRow(i, func(val []float64) { kernels.Scale(1e4, val) })(d)
	}
	return d
}

func TestSeveralOdditiesCostFewPasses(t *testing.T) {
	clean, opts := shaped(1500, 3000, 12)(t), Options{Lambda: 1e-3, Method: ANITA}
	usual := fitOnce(t, clean, opts).Passes
	dear := oddColumn(func(r *rand.Rand) float64 { return 1e4 * r.Float64() })
	for name, d := range map[string]*sparse.Dataset{
		"four huge rows": hugeRows(clean, 4), "a dozen huge rows": hugeRows(clean, 12), "a full row beside prices": dear(fullRows(1)(clean)),
		"timestamps in a few rows": oddColumn(func(r *rand.Rand) float64 { return indicate(r.IntN(200) == 0) * 1e9 * (1 + r.Float64()) })(clean),
	} {
		if r := fitOnce(t, d, opts); r.Stop != Proven || r.Passes > 4*usual {
			t.Errorf("%s: %v after %.0f passes, where clean data takes %.0f", name, r.Stop, r.Passes, usual)
		}
	}
}

func TestFewRowsBesideTimestampsWithGaps(t *testing.T) {
	clean := shaped(100, 800, 20)(t)
	d := reshape(clean, func(i int, _ []int32, _ []float64) ([]int32, []float64) { return clean.X.Row(i % 80) })
	kernels.Scale(-1, d.Labels[:20]) // repeated rows that disagree keep their curvature
	d = oddColumn(func(r *rand.Rand) float64 { return indicate(r.IntN(20) > 0) * (1.7e9 + 1e6*r.Float64()) })(d)
	if r := fitOnce(t, d, Options{Lambda: 1e-7, Intercept: true, MaxPasses: 800}); r.Stop != Proven {
		t.Errorf("%v by %v", r.Stop, r.Methods)
	}
}

func TestFewUnscaledRowsStayWithWoodbury(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	data := tallTableOf(r, 100, 2000, 0)
	data.addColumn(func(int) float64 { return 1e7 * math.Exp(r.NormFloat64()) })
	if result, _ := data.problem(Options{Lambda: 1e-2}).trace(t); !slices.Equal(result.Methods, []string{"newton"}) {
		t.Errorf("%v took %v passes", result.Methods, result.Passes)
	}
}

// sumCounter is a shard on its own. Its sums count the block's work, which takes no pass.
type sumCounter struct{ sums int }

func (*sumCounter) Index() int { return 0 }
func (*sumCounter) Count() int { return 1 }

func (c *sumCounter) Sum([]float64) error {
	c.sums++
	return nil
}

func TestBlockSolvesQuicklyForRowsThatAreMostlyAStiffColumn(t *testing.T) {
	sums := func(outlier float64) int {
		row, counter := 0, new(sumCounter)
		d := oddColumn(func(r *rand.Rand) float64 {
			row++
			return math.Exp(1+2*r.NormFloat64()) + outlier*indicate(row <= 3)*float64(row)
		})(shaped(1500, 3000, 12)(t))
		p := binaryProblem(d, Options{Lambda: 1e-3, Intercept: true})
		p.addThirdClass()
		p.config.Shards = counter
		p.wantProven(t, testkit.Must(p.fit(t.Context(), p.solver(t))))
		return counter.sums
	}
	if usual, got := sums(0), sums(1e5); got > 2*usual {
		t.Errorf("%d sums, where the column alone takes %d", got, usual)
	}
}

func TestPassLimitBoundsTheNonZerosThatAreRead(t *testing.T) {
	const full, limit = 20, 30 // too many to be stiff, so they take most of the draws
	d := fullRows(full)(shaped(3000, 6000, 10)(t))
	r := fitOnce(t, d, Options{Lambda: 1e-6, Method: ANITA, MaxPasses: limit})
	if most := 2 * limit * d.X.NonZeros() / d.X.Cols(); r.Stop != PassLimit || r.Passes > limit || r.Steps > int64(most) {
		t.Errorf("%v after %.0f passes, with %d steps where %d full rows would do", r.Stop, r.Passes, r.Steps, most)
	}
}

func TestSoftmaxProvesAClassOfOneRow(t *testing.T) {
	var b sparse.Builder
	p := &problem{vectors: 2, class: make([]int32, 50_000), opts: Options{Lambda: 2e-5, Intercept: true, MaxPasses: 12}}
	for i := range int32(len(p.class)) {
		testkit.Check(t, b.AddRow([]int32{i % 997, 1000 + i%1009}, []float64{1, 1}))
	}
	p.x, p.class[0] = b.Matrix(), 1
	p.confirm(t, testkit.Must(p.fit(t.Context(), p.solver(t))))
}

// BenchmarkOddities times each kind of fit with each oddity, in turns with the clean data.
func BenchmarkOddities(b *testing.B) {
	clean := shaped(10_000, 30_000, 60)(b)
	if os.Getenv("ANITA_DATA") != "" {
		clean = realData(b, "imdb-uni")
	}
	for _, odd := range oddities {
		d := odd.apply(clean)
		for _, kind := range oddFits {
			b.Run(odd.name+"/"+kind.name, func(b *testing.B) {
				sides := [...]*problem{kind.problem(b, clean, clean), kind.problem(b, d, clean)}
				var spent [len(sides)]time.Duration
				for b.Loop() {
					for k, p := range sides {
						start, s := time.Now(), p.solver(b)
						if r := testkit.Must(p.fit(b.Context(), s)); r.Stop != Proven {
							b.Error(r.Stop)
						}
						s.Close()
						spent[k] += time.Since(start)
					}
				}
				b.ReportMetric(float64(spent[1])/float64(spent[0]), "odd/clean")
			})
		}
	}
}
