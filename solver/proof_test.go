package solver

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
)

// hostileRows spoil a few random rows, each in a way that rounding is sensitive to.
var hostileRows = map[string]func(r *rand.Rand, p *reference){
	"plain": func(*rand.Rand, *reference) {},
	"offset": func(r *rand.Rand, p *reference) {
		offset := math.Pow(10, float64(4+r.IntN(10)))
		for _, row := range p.rows {
			row[0] += offset
		}
	},
	"twin offsets": func(r *rand.Rand, p *reference) {
		offset := math.Pow(10, float64(4+r.IntN(10)))
		for _, row := range p.rows {
			row[0], row[1] = row[0]+offset, row[1]+offset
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
	"cancelling rows": func(r *rand.Rand, p *reference) {
		size := math.Pow(10, float64(6+r.IntN(13)))
		for _, row := range p.rows[:p.classes] {
			row[0], row[1] = size, size
		}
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

// fit returns the solver's result, with its weights and intercepts as one vector.
func (r *reference) fit(t *testing.T, opts Options) (*Result, []float64) {
	t.Helper()
	var b sparse.Builder
	var y []float64
	for i, row := range r.rows {
		if err := b.AddRow([]int32{0, 1, 2}[:len(row)-1], row[:len(row)-1]); err != nil {
			t.Fatal(err)
		}
		y = append(y, float64(1-2*r.class[i]))
	}
	s := testkit.Must(New(t.Context(), b.Matrix(), Config{}))
	if r.vectors > 1 {
		result := testkit.Must(s.FitSoftmax(t.Context(), r.class, r.classes, opts))
		return result, slices.Concat(result.Weights, result.Intercepts)
	}
	result := testkit.Must(s.Fit(t.Context(), y, opts))
	return result, append(slices.Clone(result.Weights), result.Intercept)
}

func TestGapIsNeverUnderTheTrueOne(t *testing.T) {
	for _, kind := range []struct {
		name                          string
		cols, classes, vectors, seeds int
		opts                          Options
	}{
		{"L2", 3, 2, 1, 48, Options{}},
		{"paper", 2, 2, 1, 6, Options{Schedule: Paper}},
		{"L1", 2, 2, 1, 8, Options{L1Ratio: 1}},
		{"elastic net", 2, 2, 1, 8, Options{L1Ratio: 0.5}},
		{"softmax", 2, 3, 3, 12, Options{}},
	} {
		for name, spoil := range hostileRows {
			t.Run(kind.name+"/"+name, func(t *testing.T) {
				seeds, proven := kind.seeds, 0
				for seed := range uint64(seeds) {
					r, opts := rand.New(rand.NewPCG(seed, 7)), kind.opts
					opts.Lambda, opts.Intercept = math.Pow(10, -4*r.Float64()), seed%2 == 1 && opts.Schedule == Tuned
					opts.Seed, opts.MaxPasses = seed, []float64{300, 300, 300, 9}[seed/2%4]
					p := randomReference(r, kind.cols, kind.classes, kind.vectors, &opts)
					spoil(r, p)
					backend.With(backend.Available()[int(seed/8)%len(backend.Available())], func() {
						if checkGap(t, fmt.Sprint("seed ", seed), p, opts) {
							proven++
						}
					})
				}
				t.Logf("%d of %d proven", proven, seeds)
				if name == "plain" && kind.opts.Schedule == Tuned && proven < seeds/2 {
					t.Error("that is too few for the test to mean much")
				}
			})
		}
	}
}

func checkGap(t *testing.T, what string, p *reference, opts Options) (proven bool) {
	t.Helper()
	result, w := p.fit(t, opts)
	if math.IsInf(result.Gap, 1) {
		return false
	}
	gap, objective := p.gap(w)
	if !(gap <= result.Gap && math.Abs(result.Objective-objective) <= result.Gap*objective) {
		t.Errorf("%s: %v at %v with gap %g; the objective is %v, and its gap %g", what, result.Stop, result.Objective, result.Gap, objective, gap)
	}
	return result.Stop == Proven
}

func TestOffsetColumnIsProvenAtItsOptimum(t *testing.T) {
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
