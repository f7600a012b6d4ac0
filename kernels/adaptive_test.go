package kernels_test

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse/datafile"
)

// settings are the rate, ε or β, L1 and L2.
type settings [4]float32

// adaptive is AdaGrad or FTRL, beside its documented step in float64.
type adaptive struct {
	dot    func(idx []int32, val []float32) float32
	update func(slope float32, idx []int32, val []float32)
	column func(j int32) [2]float64
	weight func(j int32) float32
	// step returns the exact state after a step, and the documented bounds on its error.
	step func(c [2]float64, grad float64) (next, bound [2]float64)
}

func shrunk(x, amount float64) float64 { return math.Copysign(max(math.Abs(x)-amount, 0), x) }

func newAdaGrad(a arena, s settings, cols int) adaptive {
	k := kernels.AdaGrad{Rate: s[0], Epsilon: s[1], L1: s[2], L2: s[3], Columns: place(a, make([]kernels.AdaGradColumn, cols))}
	rate, epsilon, l1, l2 := float64(s[0]), float64(s[1]), float64(s[2]), float64(s[3])
	return adaptive{
		dot: k.Dot, update: k.Update,
		column: func(j int32) [2]float64 {
			return [2]float64{float64(k.Columns[j].Weight), float64(k.Columns[j].Squares)}
		},
		weight: func(j int32) float32 { return k.Columns[j].Weight },
		step: func(c [2]float64, grad float64) (next, bound [2]float64) {
			terms := math.Abs(grad) + math.Abs(l2*c[0])
			grad += l2 * c[0]
			cancelling := max(terms, 1e-30) / max(math.Abs(grad), 1e-30)
			squares := c[1] + grad*grad
			step := rate / (math.Sqrt(squares) + epsilon + 1e-18)
			next = [2]float64{shrunk(c[0]-step*grad, step*l1), squares}
			return next, [2]float64{cancelling * 0x1p-20 * (math.Abs(c[0]) + rate), cancelling * 0x1p-21 * squares}
		},
	}
}

func newFTRL(a arena, s settings, cols int) adaptive {
	k := kernels.FTRL{Alpha: s[0], Beta: s[1], L1: s[2], L2: s[3], Columns: place(a, make([]kernels.FTRLColumn, cols))}
	alpha, beta, l1, l2 := float64(s[0]), float64(s[1]), float64(s[2]), float64(s[3])
	exactWeight := func(c [2]float64) float64 { return -shrunk(c[0], l1) / ((beta+1e-18+c[1])/alpha + l2) }
	column := func(j int32) [2]float64 { return [2]float64{float64(k.Columns[j].Z), float64(k.Columns[j].Root)} }
	return adaptive{
		dot: k.Dot, update: k.Update, column: column,
		weight: func(j int32) float32 {
			got, want := k.Weight(int(j)), exactWeight(column(j))
			if !(math.Abs(float64(got)-want) <= 0x1p-21*math.Abs(want)) {
				a.tb.Fatalf("the weight is %v, want %v", got, want)
			}
			return got
		},
		step: func(c [2]float64, grad float64) (next, bound [2]float64) {
			root, w := math.Hypot(c[1], grad), exactWeight(c)
			next = [2]float64{c[0] + grad - (root-c[1])/alpha*w, root}
			return next, [2]float64{0x1p-20 * (math.Abs(c[0]) + math.Abs(grad) + math.Abs(w)*root/alpha), 0x1p-22 * root}
		},
	}
}

type newAdaptive func(a arena, s settings, cols int) adaptive

func eachAdaptive(t *testing.T, f func(t *testing.T, create newAdaptive)) {
	t.Helper()
	for name, create := range map[string]newAdaptive{"AdaGrad": newAdaGrad, "FTRL": newFTRL} {
		t.Run(name, func(t *testing.T) { testkit.EachBackend(t, func(t *testing.T) { f(t, create) }) })
	}
}

var someSettings = []settings{{0.1, 0, 0, 0}, {0.5, 1, 0.1, 0}, {2, 1e-6, 0, 0.3}, {0.05, 0.1, 0.5, 1}}

func (m adaptive) columns(n int) (all [][2]float64) {
	for j := range int32(n) {
		all = append(all, m.column(j))
	}
	return all
}

// checkRow takes a step on distinct columns, and holds it and the dot product to the documented bounds.
func (m adaptive) checkRow(t *testing.T, slope float32, idx []int32, val []float32, cols int) {
	t.Helper()
	want, bound := m.columns(cols), make([][2]float64, cols)
	sum := sumOf(0, 0, 0, 0, 0, 0, 0, 0) // room for the rounding of each weight
	for k, j := range idx {
		value := float64(slice.OrOne(val, k))
		sum.add(value * float64(m.weight(j)))
		want[j], bound[j] = m.step(want[j], float64(slope)*value)
	}
	sum.check(t, "Dot", float64(m.dot(idx, val)), 0x1p-24)
	m.update(slope, idx, val)
	for j, got := range m.columns(cols) {
		if !(math.Abs(got[0]-want[j][0]) <= bound[j][0] && math.Abs(got[1]-want[j][1]) <= bound[j][1]) {
			t.Fatalf("after a row of %d, column %d is %v, want %v ± %v", len(idx), j, got, want[j], bound[j])
		}
	}
}

func (a arena) distinct(n, cols int, sorted bool) (idx []int32) {
	for _, j := range a.Perm(cols)[:n] {
		idx = append(idx, int32(j))
	}
	if sorted {
		slices.Sort(idx)
	}
	return place(a, idx)
}

func TestAdaptiveStepsAreWithinTheirBounds(t *testing.T) {
	eachAdaptive(t, func(t *testing.T, create newAdaptive) {
		t.Helper()
		for seed := range 24 {
			const cols = 50
			a := newArena(t, uint64(seed), seed%8 < 4)
			m, scale := create(a, someSettings[seed%4], cols), []float64{1, 1e-12, 1e13}[seed%3]
			for n := range cols {
				val := either(n%3 == seed%3, nil, vector[float32](a, n))
				m.checkRow(t, float32(scale*float64(a.IntN(5)-2)), a.distinct(n, cols, a.IntN(2) == 0), val, cols)
			}
		}
	})
}

func TestAdaptiveRowsLongerThanACall(t *testing.T) {
	eachAdaptive(t, func(t *testing.T, create newAdaptive) {
		t.Helper()
		const n, cols = 20_001, 30_000
		a := newArena(t, 1, true)
		m := create(a, someSettings[1], cols)
		m.checkRow(t, 0.7, a.distinct(n, cols, false), nil, cols)
		m.checkRow(t, -0.2, a.distinct(n, cols, true), vector[float32](a, n), cols)
	})
}

// A row must leave the very bits that a call for each of its entries does.
func TestAdaptiveRepeatInEveryPairOfLanes(t *testing.T) {
	eachAdaptive(t, func(t *testing.T, create newAdaptive) {
		t.Helper()
		const n, cols = 21, 40
		a := newArena(t, 1, true)
		whole, single, val := create(a, someSettings[3], cols), create(a, someSettings[3], cols), vector[float32](a, n)
		for pair := range 2 * n * n {
			idx := a.distinct(n, cols, pair%2 == 0)
			idx[pair/2%n] = idx[pair/2/n]
			whole.update(3, idx, val)
			for k := range idx {
				single.update(3, idx[k:k+1], val[k:k+1])
			}
			if got, want := whole.columns(cols), single.columns(cols); !slices.Equal(got, want) {
				t.Fatalf("the row %v left %v, want %v", idx, got, want)
			}
		}
	})
}

func TestAdaptiveBadIndexKeepsTheStepsBeforeIt(t *testing.T) {
	eachAdaptive(t, func(t *testing.T, create newAdaptive) {
		t.Helper()
		const cols = 30
		for seed := range 4 * 21 * 2 {
			a, n := newArena(t, uint64(seed), seed%3 == 0), []int{21, 5}[seed/(4*21)]
			got, want := create(a, someSettings[0], cols), create(a, someSettings[0], cols)
			idx, at := a.distinct(n, cols, true), seed/4%n
			idx[at] = []int32{-1, cols, math.MinInt32, math.MaxInt32}[seed%4]
			wantRangePanic(t, "Dot", func() { got.dot(idx, nil) })
			wantRangePanic(t, "Update", func() { got.update(1, idx, nil) })
			want.update(1, idx[:at], nil)
			if !slices.Equal(got.columns(cols), want.columns(cols)) {
				t.Fatalf("the row %v left %v", idx, got.columns(cols))
			}
		}
		wantRangePanic(t, "no columns", func() { create(newArena(t, 1, true), someSettings[0], 0).update(1, make([]int32, 9), nil) })
	})
}

func TestAdaptiveRefusesBadArguments(t *testing.T) {
	eachAdaptive(t, func(t *testing.T, create newAdaptive) {
		t.Helper()
		a, idx, nan := newArena(t, 1, true), make([]int32, 9), float32(math.NaN())
		panicOf := func(f func()) error { err, _ := testkit.Panic(f).(error); return err }
		for _, s := range []settings{{}, {-1}, {1e-39}, {1e27}, {nan}, {1, -1}, {1, 0, -1}, {1, 0, 0, nan}} {
			testkit.WantError(t, panicOf(func() { create(a, s, 1).update(1, idx, nil) }), "the rate must be")
		}
		for _, rate := range []float32{1e-18, 1e18} {
			create(a, settings{rate}, 9).checkRow(t, 0, a.distinct(9, 9, true), nil, 9)
		}
		m := create(a, someSettings[0], 1)
		testkit.WantError(t, panicOf(func() { m.update(1, idx, make([]float32, 8)) }), "lengths differ")
		testkit.WantError(t, panicOf(func() { m.dot(idx, []float32{}) }), "lengths differ")
	})
}

// The benchmarks compare like with like only if both sides learn the same.
func TestAdaptivePassesEqualThePlainLoops(t *testing.T) {
	for _, name := range []string{"a9a", "sms-spam.gz"} {
		d := testkit.Must(datafile.Load(testkit.Data(t, name), datafile.Options{}))
		s := newStream(d.X.CSR(), d.Labels, d.X.Cols())
		testkit.EachBackend(t, func(t *testing.T) {
			plainAdaGrad, adaGrad := make([]kernels.AdaGradColumn, s.cols), make([]kernels.AdaGradColumn, s.cols)
			plainFTRL, ftrl := make([]kernels.FTRLColumn, s.cols), make([]kernels.FTRLColumn, s.cols)
			plainAdaGradPass(s, plainAdaGrad, plainSlope)
			adaGradPass(s, adaGrad)
			plainFTRLPass(s, plainFTRL, plainSlope)
			ftrlPass(s, ftrl)
			for j := range s.cols {
				got := widened([]float32{adaGrad[j].Weight, plainWeight(ftrl[j])})
				near(t, name, got, widened([]float32{plainAdaGrad[j].Weight, plainWeight(plainFTRL[j])}), 1e-3)
			}
		})
	}
}

func TestLogisticSlope32(t *testing.T) {
	for bits := uint32(0); bits <= math.Float32bits(float32(math.Inf(1))); bits += 1 << 12 {
		for _, y := range []float32{1, -1} {
			margin := math.Float32frombits(bits | bits>>12<<31) // of either sign
			got, want := float64(kernels.LogisticSlope32(y, margin)), -float64(y)/(1+math.Exp(float64(y*margin)))
			if _, exponent := math.Frexp(want); !(math.Abs(got-want) <= max(math.Ldexp(4, exponent-24), 0x1p-126)) {
				t.Fatalf("the slope at %v for the label %v is %v, want %v", margin, y, got, want)
			}
		}
	}
	if slope := kernels.LogisticSlope32(1, float32(math.NaN())); !math.IsNaN(float64(slope)) {
		t.Errorf("the slope at NaN is %v", slope)
	}
}
