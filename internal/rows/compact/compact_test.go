package compact_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/rows/lazy"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
)

// Package kernels holds the exported forms against plain loops. These tests hold the
// solver's forms, in assembly, against their twins.

// folded returns a renumbered matrix with own columns and sinks, and the places of its sunk entries.
func folded(seed uint64, values compact.Values) (a *compact.Matrix, sunk []int64, square []float64) {
	const rows, cols = 90, 200
	from, r := synthetic.Shape{Rows: rows, Cols: cols, PerRow: 25, Spread: 1}.Generate(seed).Rows, rand.New(rand.NewPCG(seed, 1))
	if values == compact.Ones {
		from.Val = nil
	}
	number := make([]int32, cols)
	for j := range number {
		number[j] = r.Int32N(60)
	}
	b := compact.NewBuilder(nil, from, 60+rows, values, true)
	b.Matrix.Own, square = positives[float64](r, rows), make([]float64, rows)
	for _, cut := range [][2]int{{0, 1}, {1, 70}, {70, rows}} {
		b.Round(cut[0], cut[1], square[cut[0]:cut[1]])
		b.Renumber(cut[0], cut[1], number, new(compact.Places), func(first int64, places []int32) {
			for _, k := range places {
				sunk = append(sunk, first+int64(k))
			}
		})
	}
	return b.Matrix, sunk, square
}

func positives[T float32 | float64](r *rand.Rand, n int) (out []T) {
	for range n {
		out = append(out, T(0.1+r.Float64()/2))
	}
	return out
}

// wantTwins fails unless f gives the same numbers on every back end.
func wantTwins(t *testing.T, f func(seed uint64, values compact.Values) []float64) {
	t.Helper()
	testkit.EachBackend(t, func(t *testing.T) {
		for seed := range uint64(24) {
			var want []float64
			backend.With(backend.Generic, func() { want = f(seed, compact.Values(seed%3)) })
			got := f(seed, compact.Values(seed%3))
			if linear := slices.Max(want) - slices.Min(want); linear == 0 || len(got) != len(want) {
				t.Fatalf("seed %d: %d numbers meet %d, which span %v", seed, len(got), len(want), linear)
			}
			for k := range want {
				if !(math.Abs(got[k]-want[k]) <= 1e-4*max(1, math.Abs(want[k]))) {
					t.Fatalf("seed %d: element %d is %v, want %v", seed, k, got[k], want[k])
				}
			}
		}
	})
}

func widened(x []float32) []float64 {
	out := make([]float64, len(x))
	compact.Widen(out, x, 1)
	return out
}

func TestRenumberingFindsTheSunkEntries(t *testing.T) {
	wantTwins(t, func(seed uint64, values compact.Values) []float64 {
		a, sunk, out := folded(seed, values)
		for k, j := range a.Indices() {
			if _, found := slices.BinarySearch(sunk, int64(k)); found != (j < compact.Sinks) {
				t.Fatalf("entry %d has the column %d, and is listed: %v", k, j, found)
			}
			out = append(out, float64(j))
		}
		return out
	})
}

func TestSquaredProducts(t *testing.T) {
	wantTwins(t, func(seed uint64, values compact.Values) []float64 {
		a, _, square := folded(seed, values)
		perRow, x := make([]float32, a.Len()), slices.Repeat([]float32{1}, a.Cols)
		a.Apply(compact.Product{Squares: true}, perRow, x, 0)
		for i, got := range perRow {
			if math.Abs(float64(got)-square[i]) > 1e-3*square[i] {
				t.Fatalf("row %d has the square %v, want %v", i, got, square[i])
			}
		}
		a.Apply(compact.Product{Squares: true, Transposed: true}, perRow, x, 0)
		return widened(x)
	})
}

func TestStepsOnFoldedRowsWithAMetricAndAnIntercept(t *testing.T) {
	wantTwins(t, func(seed uint64, values compact.Values) []float64 {
		a, _, _ := folded(seed, values)
		r, n := rand.New(rand.NewPCG(seed, 2)), a.Len()
		vector := func(n int) []float64 { return positives[float64](r, n) }
		at := &compact.Anchor[float64]{
			Y: slices.Repeat([]float64{1, -1}, n/2), Scale: vector(n), Slope: vector(n), Margin: vector(n), Score: vector(n), Gain: 0.1,
		}
		var z compact.Iterate
		grad := append(make([]float64, compact.Sinks), vector(a.Cols-compact.Sinks)...)
		switch seed / 3 % 3 {
		case 0:
			z.ResetPlain(a.Cols)
		case 1:
			z.Reset(grad, 0.1, grad, nil, 3)
		default:
			z.Reset(nil, 0, grad, vector(a.Cols), 3)
		}
		z.SetIntercept(0.2, 0.5)
		steps := lazy.Steps{Theta: 0.7, Eta: 0.01, Decay: 0.95}
		for range 400 {
			steps.Rows = append(steps.Rows, r.Int32N(int32(n)))
		}
		z.Steps(a, at, steps, 1+int(seed%8))
		out := make([]float64, a.Cols)
		z.Read(out)
		if slices.Max(out[:compact.Sinks]) != 0 || slices.Min(out[:compact.Sinks]) != 0 {
			t.Fatalf("the sinks hold %v", out[:compact.Sinks])
		}
		return append(out, z.Intercept())
	})
}

func TestSweeps(t *testing.T) {
	wantTwins(t, func(seed uint64, values compact.Values) (dots []float64) {
		a, _, _ := folded(seed, values)
		x := make([]float32, a.Cols)
		for i := range 2 * a.Len() {
			dots = append(dots, float64(a.Sweep(x, float32(i%3)/10, i%a.Len(), (i+1)%a.Len(), 0)))
		}
		return append(dots, widened(x)...)
	})
}

func TestCountsStopAt255(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		counts, idx := make([]uint8, 3), append(slices.Repeat([]int32{2, 2, 2, 0}, 101), 1)
		compact.Count(counts, testkit.Fenced(t, idx, true))
		if !slices.Equal(counts, []uint8{101, 1, 255}) {
			t.Error(counts)
		}
		if idx[3] = 3; testkit.Panic(func() { compact.Count(counts, idx) }) == nil {
			t.Error("a bad index is counted")
		}
	})
}

func TestNarrowingMakesNoSubnormalNumbers(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		got := make([]float32, 5)
		compact.Narrow(got, []float64{1e-40, 3, -1e-42, -0.25, 1e-40}, 2)
		if !slices.Equal(got, []float32{0, 6, 0, -0.5, 0}) {
			t.Error(got)
		}
	})
}

func TestRelaxingStopsWhereARuleEnds(t *testing.T) {
	wantTwins(t, func(seed uint64, values compact.Values) []float64 {
		a, _, _ := folded(seed, values)
		r := rand.New(rand.NewPCG(seed, 1))
		x, rules, order := make([]float32, a.Cols), make([]compact.Rules, compact.Blocks(a.Len())), make([]int32, a.Len())
		for k, i := range r.Perm(a.Len()) {
			order[k] = int32(i)
			rule, lane := compact.RuleOf(rules, i)
			rule.Scale[lane], rule.Square[lane] = a.StoredScale(i), 2
			rule.Expected[lane], rule.Base[lane], rule.Gain[lane] = r.Float32(), r.Float32()/10, 0.01
		}
		last := a.Len() - 3
		rule, lane := compact.RuleOf(rules, int(order[last]))
		rule.Expected[lane] = 2000
		// The metric is absent, ends within the columns, or covers them.
		metric := testkit.Fenced(t, positives[float32](r, []int{0, compact.Sinks + 3, a.Cols}[seed/3%3]), true)
		state := compact.Relaxing{Radius: 1000, Intercept: 0.5, InterceptMetric: 0.1}
		if done := a.Relax(x, metric, order, a.Entries(), rules, &state); done != last {
			t.Errorf("%d rows have moved x, want %d", done, last)
		}
		a.Hold(rules, int(order[last]), 0.25, &state)
		a.Relax(x, metric, order[last+1:], a.Entries(), rules, &state)
		return widened(slices.Concat(x, rules[0].Factor[:], []float32{state.Intercept, rule.Off[lane] / 2000}))
	})
}

func TestLinearizedRulesTakeNewtonsStep(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		const n = 3000
		r, rules := rand.New(rand.NewPCG(1, 1)), make([]compact.Rules, compact.Blocks(n)+1)
		for i := range n {
			rule, k := compact.RuleOf(rules, i)
			for _, field := range []*[compact.Lanes]float32{&rule.Expected, &rule.Off, &rule.Factor, &rule.Multiple, &rule.Weight, &rule.Offset} {
				field[k] = float32(r.NormFloat64())
			}
			rule.Own[k] = r.Float32()
			rule.Square[k] = rule.Own[k] + r.Float32()
		}
		rules[0].Offset[0], rules[0].Offset[1] = 200, -200
		before := slices.Clone(rules)
		got := compact.Linearize(rules)
		var want compact.Swept
		for i := range n + compact.Lanes {
			was, k := compact.RuleOf(before, i)
			now, _ := compact.RuleOf(rules, i)
			v := widened([]float32{was.Expected[k], was.Off[k], was.Factor[k], was.Multiple[k], was.Weight[k], was.Own[k], was.Square[k]})
			expected, off, factor, multiple, weight, own, square := v[0], v[1], v[2], v[3]+v[2], v[4], v[5], v[6]
			margin := expected + own*v[3] + off + square*factor
			wrong := -math.Copysign(1, weight) * (margin + float64(was.Offset[k]))
			miss := 1 / (1 + math.Exp(-wrong))
			curvature := math.Abs(weight) * miss * (1 - miss)
			share := 1 / (1 + curvature*square)
			testkit.WantNear(t, "a rule",
				widened([]float32{now.Expected[k], now.Multiple[k], now.Base[k], now.Gain[k], now.Curvature[k], now.Off[k], now.Factor[k]}),
				[]float64{margin - own*multiple, multiple, share * (weight*miss - multiple), share * curvature, curvature, 0, 0}, 1e-5)
			want.Steps += square * factor * factor
			want.Gap += curvature * off * off
			want.Value += multiple*margin + 2*math.Abs(weight)*miss*(1+max(wrong, 0))
			want.Curvature += curvature
		}
		ratios := []float64{got.Steps / want.Steps, got.Gap / want.Gap, got.Value / want.Value, got.Curvature / want.Curvature}
		testkit.WantNear(t, "the sums", ratios, []float64{1, 1, 1, 1}, 1e-4)
	})
}

// Such a vector is prefetched, which must change nothing.
func TestProductsAndStepsOnAVectorBeyondTheCache(t *testing.T) {
	const cols = 1 << 21
	a := compact.New([]int64{0, 0, 3}, []int32{0, 5, cols - 1}, []float64(nil), cols)
	testkit.EachBackend(t, func(t *testing.T) {
		x, sums := make([]float32, cols), make([]float32, 2)
		a.Apply(compact.Product{Transposed: true}, []float32{7, 2}, x, 0)
		a.Apply(compact.Product{}, sums, x, 0)
		var z compact.Iterate
		z.Reset32(x, make([]float32, cols))
		at := &compact.Anchor[float32]{Y: []float32{1, 1}, Slope: []float32{-0.5, -0.5}, Gain: 1}
		z.Steps32(a, at, lazy.Steps{Rows: []int32{0, 1}, Theta: 1, Eta: 1, Decay: 1}, 1)
		z.Read32(x)
		testkit.WantNear(t, "the sums, and a weight", widened(append(sums, x[5])), []float64{0, 6, 1.5 + 1/(1+math.Exp(6))}, 1e-6)
	})
}
