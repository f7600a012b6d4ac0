package solver

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

// tallTableOf returns normal columns, labelled by a logistic model with the given bias.
func tallTableOf(r *rand.Rand, rows, cols int, bias float64) *table {
	t := &table{classes: 2}
	for range rows {
		row, margin := make([]float64, cols), bias
		for j := range row {
			row[j] = r.NormFloat64()
			margin += row[j] * 2 / math.Sqrt(float64(cols))
		}
		t.rows, t.class = append(t.rows, row), append(t.class, int32(indicate(r.Float64()*(1+math.Exp(-margin)) > 1)))
	}
	return t
}

func (t *table) sortByLabel() {
	var sorted table
	for class := range int32(t.classes) {
		for i, k := range t.class {
			if k == class {
				sorted.rows, sorted.class = append(sorted.rows, t.rows[i]), append(sorted.class, k)
			}
		}
	}
	t.rows, t.class = sorted.rows, sorted.class
}

func (t *table) problem(opts Options) *problem {
	return &problem{x: t.matrix(), class: t.class, vectors: 1, opts: opts}
}

// trace returns the result of a fit, which must be proven, and its first snapshot.
func (p *problem) trace(t *testing.T) (r *Result, first Progress) {
	t.Helper()
	traced := *p
	traced.opts.OnSnapshot = func(p Progress) {
		if p.Snapshots == 1 {
			first = p
		}
	}
	r = testkit.Must(traced.fit(t.Context(), p.solver(t)))
	p.wantProven(t, r)
	return r, first
}

const sampledRows = 30_000

func TestTheSampleIsNotMisled(t *testing.T) {
	for name, edit := range map[string]func(r *rand.Rand, t *table){
		"plain":           func(*rand.Rand, *table) {},
		"sorted by label": func(_ *rand.Rand, t *table) { t.sortByLabel() },
		"rare columns": func(r *rand.Rand, t *table) {
			for k := range 8 { // the sample has a few rows of each, all of one class
				t.addColumn(func(i int) float64 {
					return 1000 * indicate(i%2048 == k && t.class[i] == 0 || i%512 >= 32 && r.IntN(100) == 0)
				})
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := rand.New(rand.NewPCG(1, 2))
			data := tallTableOf(r, sampledRows, 8, 0)
			edit(r, data)
			result, first := data.problem(Options{Lambda: 1e-7, Intercept: true}).trace(t)
			// A step that fails is a pass without a snapshot.
			if first.Objective > 1.02*result.Objective || result.Snapshots > 6 || result.Passes > float64(result.Snapshots+1) {
				t.Errorf("the sample leads to %v, and the fit ends with %+v", first.Objective, result.Progress)
			}
		})
	}
}

func TestASampleWithoutPositivesIsNotUsed(t *testing.T) {
	data := tallTableOf(rand.New(rand.NewPCG(1, 2)), sampledRows, 4, -9)
	data.sortByLabel()
	slices.Reverse(data.rows)
	slices.Reverse(data.class)
	if _, first := data.problem(Options{Lambda: 1e-7, Intercept: true}).trace(t); first.Passes != 1 {
		t.Errorf("the first snapshot is %+v", first)
	}
}

func TestASampleThatMisleadsIsSearched(t *testing.T) {
	data := tallTableOf(rand.New(rand.NewPCG(1, 2)), sampledRows, 4, 0)
	for i := range data.class {
		if i%512 >= 32 { // all but the sample say the opposite
			data.class[i] = 1 - data.class[i]
		}
	}
	if result, first := data.problem(Options{Lambda: 1e-5}).trace(t); first.Passes < 2 || first.Objective > math.Ln2 || result.Passes > 9 {
		t.Errorf("the first snapshot is %+v, and the last %+v", first, result.Progress)
	}
}

func TestATablesFitKeepsNothingForARow(t *testing.T) {
	p := tallTableOf(rand.New(rand.NewPCG(1, 2)), sampledRows, 4, -1).problem(Options{Lambda: 1e-5, Intercept: true})
	s := p.solver(t)
	p.wantProven(t, testkit.Must(p.fit(t.Context(), s)))
	f := s.idle[0]
	vectors := [][]float64{f.At.Margin, f.At.Slope, f.Block.Room().Margin, f.Block.Room().Slope}
	for _, v := range vectors {
		clear(v)
	}
	testkit.Must(p.fit(t.Context(), s))
	if all := slices.Concat(vectors...); slices.Min(all) != 0 || slices.Max(all) != 0 {
		t.Error("the fit has written margins or slopes")
	}
}

func TestAnInterceptDoesNotHoldUpATightProof(t *testing.T) {
	data := tallTableOf(rand.New(rand.NewPCG(1, 2)), sampledRows, 4, -1)
	var snapshots [2]int
	for k, intercept := range []bool{false, true} {
		p := data.problem(Options{Lambda: 0.05, Intercept: intercept, Tolerance: 1e-12})
		p.config.Normalize = true // so that the Hessian is sampled
		r, _ := p.trace(t)
		snapshots[k] = r.Snapshots
	}
	if snapshots[1] > snapshots[0]+1 {
		t.Errorf("%d snapshots without an intercept, and %d with one", snapshots[0], snapshots[1])
	}
}

func TestFewLongRowsAreSolvedInTheirSpan(t *testing.T) {
	data := tallTableOf(rand.New(rand.NewPCG(1, 2)), 40, 2000, 0)
	for _, intercept := range []bool{false, true} {
		r, first := data.problem(Options{Lambda: 1e-3, Intercept: intercept}).trace(t)
		if first.Objective > r.Objective*(1+1e-6) || r.Passes > 4 {
			t.Errorf("intercept %v: the first snapshot is %+v, and the last %+v", intercept, first, r.Progress)
		}
	}
}

// The other crossings have too few rows for a sample.
func TestTallTablesCrossedWithTroubles(t *testing.T) {
	for seed := range uint64(*crossFits / 10) {
		r := rand.New(rand.NewPCG(seed, 5))
		data := tallTableOf(r, 9000+r.IntN(100), 1+r.IntN(8), -3*r.Float64())
		for _, trouble := range troubles[1:] {
			if r.IntN(4) == 0 {
				trouble.apply(r, data)
			}
		}
		if r.IntN(3) == 0 {
			data.sortByLabel()
		}
		p := data.problem(Options{Lambda: math.Pow(10, -2-4*r.Float64()), Intercept: r.IntN(2) == 0, MaxPasses: 60})
		p.config.Normalize = r.IntN(5) == 0
		for i, weighted := 0, r.IntN(3) == 0; weighted && i < len(p.class); i++ {
			p.opts.RowWeights = append(p.opts.RowWeights, float64(r.IntN(4)))
		}
		if r.IntN(3) == 0 {
			p.withOffsets(-1, 1)
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			n := len(p.class)
			// An empty shard has no table, so the others keep their rows.
			for _, parts := range [][]*problem{p.evenParts(3), {p.part(0, 0), p.part(0, n)}} {
				p.confirm(t, fitShards(t, parts))
			}
			testkit.EachBackend(t, func(t *testing.T) { p.confirm(t, testkit.Must(p.fit(t.Context(), p.solver(t)))) })
		})
	}
}
