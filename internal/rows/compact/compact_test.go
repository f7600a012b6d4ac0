package compact_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/rows/csr"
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
		x, rules, order := make([]float32, a.Cols), make([]compact.Rule, a.Len()), make([]int32, a.Len())
		for k, i := range r.Perm(a.Len()) {
			order[k] = int32(i)
			rules[i] = compact.Rule{Scale: a.StoredScale(i), Expected: r.Float32(), Base: r.Float32() / 10, Gain: 0.01, Radius: 1000}
		}
		last := a.Len() - 3
		rules[order[last]].Expected = 2000
		intercept := compact.Intercept{Value: 0.5, Square: 0.1}
		if done := a.Relax(x, order, a.Entries(), rules, &intercept); done != last {
			t.Errorf("%d rows have moved x, want %d", done, last)
		}
		return widened(append(x, intercept.Value, rules[order[last]].Off/2000))
	})
}

// Such a vector is prefetched, which must change nothing.
func TestProductsAndStepsOnAVectorBeyondTheCache(t *testing.T) {
	const cols = 1 << 21
	a := compact.New(csr.Rows{Ptr: []int64{0, 0, 3}, Idx: []int32{0, 5, cols - 1}}, cols)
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
