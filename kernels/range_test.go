package kernels_test

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
)

// These tests hold Compact to the bounds in its doc comments, at the ends of its range.

func wantWithin(t *testing.T, what string, got float32, want, bound float64) {
	t.Helper()
	if !(math.Abs(float64(got)-want) <= bound) {
		t.Fatalf("%s is %g, want %g ± %g", what, got, want, bound)
	}
}

// oneRow returns a matrix whose only row is val.
func oneRow(val ...float64) *kernels.Compact {
	idx := make([]int32, len(val))
	for j := range idx {
		idx[j] = int32(j)
	}
	return kernels.Compress(kernels.CSR{Ptr: []int64{0, int64(len(val))}, Idx: idx, Val: val}, len(val))
}

func TestCompactSumsKeepTheirDigitsOverMillionsOfRows(t *testing.T) {
	rows := 2_000_000
	if testing.Short() {
		rows /= 10
	}
	for _, cols := range []int{2, 400} { // the second needs the pool
		a := kernels.CSR{Ptr: []int64{0}}
		for i := range rows {
			a.Idx, a.Ptr = append(a.Idx, 0, int32(1+i%(cols-1))), append(a.Ptr, int64(2*i+2))
		}
		c, ones, w := kernels.Compress(a, cols), slices.Repeat([]float32{1}, rows), make([]float32, cols)
		w[0] = 1
		tenths, want := slices.Repeat([]float32{0.1}, rows), 3-float64(rows)/(1+math.E)
		testkit.EachBackend(t, func(t *testing.T) {
			grad, sum := make([]float32, cols), make([]float32, cols)
			allocs := testkit.Allocs(t, func() {
				grad[0], sum[0] = 3, 0
				c.LogisticGradient(grad, ones, nil, w, nil)
				c.MulTransVecAdd(sum, tenths)
			})
			wantWithin(t, "the gradient", grad[0], want, 0x1p-14*-want)
			wantWithin(t, "the sum", sum[0], 0.1*float64(rows), 0x1p-14*0.1*float64(rows))
			wantWithin(t, "the number of allocations", float32(allocs), 0, 0)
		})
	}
}

func TestCompactProductsAtTheEndsOfTheRange(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for seed := range 300 {
			a := newArena(t, uint64(seed), false)
			unit := []float64{0x1p-39, 1, 0x1p52}[seed%3]
			size := []float64{1e-37, 1e-20, 1, 1e28 / max(128*unit, 1)}[seed/3%4]
			val, x := make([]float64, 1+a.IntN(40)), []float32(nil)
			var dot, terms float64
			for j := range val {
				val[j], x = unit*float64(1+a.IntN(127)), append(x, float32(size*(2*a.Float64()-1)))
				dot, terms = dot+val[j]*float64(x[j]), terms+math.Abs(val[j]*float64(x[j]))
			}
			c, margin, sums := oneRow(val...), make([]float32, 1), make([]float32, len(val))
			c.MulVec(margin, x)
			wantWithin(t, "A·x", margin[0], dot, float64(len(val)+3)*0x1p-24*terms+1e-37)
			c.MulTransVecAdd(sums, x[:1])
			for j, v := range val {
				wantWithin(t, "Aᵀ·r", sums[j], v*float64(x[0]), 0x1p-14*max(math.Abs(v*float64(x[0])), 1e-28))
			}
		}
	})
}

func TestCompactSlopesAtTheEndsOfTheRange(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for seed := range 2000 {
			a := newArena(t, uint64(seed), false)
			value, weight := []float64{0x1p-39, 1, 0x1p30}[seed%3], []float32{1e-12, 1, -2, 1e18}[seed/3%4]
			margin, change := float64(float32(a.Float64()*100-50)), float64(float32(a.Float64()*16-8))
			slopeAt := func(margin float64) float64 { return -float64(weight) / (1 + math.Exp(margin)) }
			c, y, weights, size := oneRow(value), []float32{1}, []float32{weight}, math.Abs(float64(weight))
			w, slope, z := []float32{float32(margin / value)}, make([]float32, 1), make([]float32, 1)
			c.LogisticGradient(make([]float32, 1), y, weights, w, slope)
			wantWithin(t, "the slope", slope[0], slopeAt(margin), 0x1p-23*math.Abs(slopeAt(margin))+1e-13*size)

			// With this step size, the margin moves by the slope over the weight.
			b := kernels.Batches{Rows: []int32{0}, Size: 1, Eta: 1 / (size * value * value), Decay: 1}
			var lead kernels.Offset32
			lead.Reset([]float32{float32(change / value)}, z)
			c.VarianceReducedSteps(&lead, y, weights, slope, 1, b)
			lead.Read(z)
			moved, bound := (slopeAt(margin+change)-slopeAt(margin))/size, 1e-3
			if margin >= -4 && margin <= 16 {
				bound = 1e-5 * math.Abs(moved)
			}
			wantWithin(t, "z", z[0]*float32(value), change-moved, bound+0x1p-23*(1+math.Abs(change)))

			c.SGD(w, y, weights, b)
			wantWithin(t, "w", w[0]*float32(value), margin-slopeAt(margin)/size, 1e-6+0x1p-23*math.Abs(margin))
		}
	})
}

func TestCompressKeepsTinyValuesAndRefusesNaN(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		margin := make([]float32, 1)
		for _, size := range []float64{1e-22, 1e-35, 1e30} {
			oneRow(size, 2*size).MulVec(margin, []float32{1, 1})
			wantWithin(t, "the sum", margin[0], 3*size, 1e-6*size)
		}
		for _, bad := range []float64{math.NaN(), math.Inf(-1), 1e39} {
			if testkit.Panic(func() { oneRow(1, bad, 2) }) == nil {
				t.Errorf("%v is taken", bad)
			}
		}
	})
}
