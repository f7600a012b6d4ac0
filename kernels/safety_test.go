package kernels_test

import (
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
)

// wantRangePanic fails unless f raises Go's own bounds error, rather than a fault.
func wantRangePanic(t *testing.T, what string, f func()) {
	t.Helper()
	if err, ok := testkit.Panic(f).(runtime.Error); !ok || !strings.Contains(err.Error(), "out of range") {
		t.Fatalf("%s: panic is %v, want a range error", what, err)
	}
}

func checkBadIndex[T float](t *testing.T, a arena, k api[T], idx []int32, cols int) {
	t.Helper()
	val, x := vector[T](a, len(idx)), vector[T](a, cols)
	wantRangePanic(t, "SparseDot", func() { k.sparseDot(idx, val, x) })
	wantRangePanic(t, "SparseDotLerp", func() { k.sparseDotLerp(idx, val, 0.5, x, x) })
	want := slices.Clone(x)
	wantRangePanic(t, "SparseAxpy", func() { k.sparseAxpy(2, idx, val, x) })
	wantRangePanic(t, "the Go loop", func() { referenceAPI[T]().sparseAxpy(2, idx, val, want) })
	if !slices.Equal(x, want) {
		t.Fatalf("SparseAxpy left %v, and the Go loop %v", x, want)
	}
}

func matrixCalls(a arena, p problem) map[string]func() {
	n, grad := len(p.ex.Y), vector[float64](a, len(p.w))
	at := a.snapshot(n)
	return map[string]func(){
		"MulVec":           func() { kernels.MulVec(at.Margin, p.ex.X, p.w) },
		"MulTransVecAdd":   func() { kernels.MulTransVecAdd(grad, p.ex.X, p.ex.Y) },
		"LogisticGradient": func() { kernels.LogisticGradient(grad, p.ex, p.w, nil) },
		"Pack":             func() { kernels.Pack(p.ex.X, len(p.w)) },
		"Compress":         func() { kernels.Compress(p.ex.X, len(p.w)) },
		"Compress32":       func() { kernels.Compress32(p.ex.X.Ptr, p.ex.X.Idx, narrowed(a, p.ex.X.Val), len(p.w)) },
		"VarianceReducedSteps": func() {
			var z kernels.Offset
			z.Reset(p.w, grad)
			for i := range n {
				kernels.VarianceReducedSteps(&z, p.ex, at, []kernels.Step{{Row: i, Theta: 1, Eta: 0.1, Decay: 1}})
			}
		},
	}
}

func TestBadIndexInEveryLane(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for i := range 31 * 4 {
			a := newArena(t, uint64(i), i%4 == 1)
			p := newProblem(a, []int{7, 24}, i/4)
			idx := p.ex.X.Idx[p.ex.X.Ptr[0]:]
			idx[i/4] = []int32{-1, int32(len(p.w)), math.MinInt32, math.MaxInt32}[i%4]
			checkBadIndex(t, a, api64, idx, len(p.w))
			checkBadIndex(t, a, api32, idx, len(p.w))
			for name, call := range matrixCalls(a, p) {
				wantRangePanic(t, name, call)
			}
		}
	})
}

func TestBadRowPointers(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for i := range 4 * 5 {
			a := newArena(t, uint64(i), true)
			p := newProblem(a, []int{5, 9, 6}, i)
			p.ex.X.Ptr[i%4] = []int64{-1, 24, 1 << 32, math.MinInt64, math.MaxInt64}[i/4]
			for name, call := range matrixCalls(a, p) {
				wantRangePanic(t, name, call)
			}
		}
	})
}

func TestUnequalLengthsPanic(t *testing.T) {
	long, short, idx := make([]float64, 40), make([]float64, 39, 40), make([]int32, 40)
	a := kernels.CSR{Ptr: make([]int64, 41), Idx: idx, Val: long}
	ex, at := kernels.Examples{X: a, Y: long}, kernels.Snapshot{Margin: long, Slope: short}
	var z kernels.Offset
	packed := kernels.Pack(a, 40)
	testkit.EachBackend(t, func(t *testing.T) {
		for i, call := range []func(){
			func() { kernels.Dot(long, short) },
			func() { kernels.Axpy(1, long, short) },
			func() { kernels.Lerp(short, 1, long, long) },
			func() { kernels.Lerp(long, 1, long, short) },
			func() { kernels.SparseDot(idx, short, long) },
			func() { kernels.SparseDotLerp(idx, long, 1, long, short) },
			func() { kernels.SparseAxpy(1, idx, short, long) },
			func() { kernels.Sigmoid(short, long) },
			func() { kernels.MulVec(short, a, long) },
			func() { kernels.MulVec(long, kernels.CSR{Ptr: a.Ptr, Idx: idx, Val: short}, long) },
			func() { kernels.MulTransVecAdd(long, a, short) },
			func() { kernels.LogisticGradient(short, ex, long, nil) },
			func() { kernels.LogisticGradient(long, ex, long, &at) },
			func() { kernels.LogisticGradient(long, kernels.Examples{X: a, Y: long, Weight: short}, long, nil) },
			func() { kernels.VarianceReducedSteps(&z, ex, at, nil) },
			func() { z.Reset(long, short) },
			func() { z.Read(long) },
			func() { kernels.Pack(kernels.CSR{Ptr: a.Ptr, Idx: idx, Val: short}, 40) },
			func() { packed.MulVec(short, long) },
			func() { packed.MulVec(long, short) },
			func() { packed.MulTransVecAdd(short, long) },
			func() { packed.MulTransVecAdd(long, short) },
			func() { packed.LogisticGradient(short, long, nil, long, nil) },
			func() { packed.LogisticGradient(long, short, nil, long, nil) },
			func() { packed.LogisticGradient(long, long, short, long, nil) },
			func() { packed.LogisticGradient(long, long, nil, long, &at) },
			func() { new(kernels.Packed).MulVec(long, long) },
		} {
			if err, ok := testkit.Panic(call).(error); !ok || !strings.Contains(err.Error(), "lengths differ") {
				t.Errorf("call %d: panic is %v, want unequal lengths", i, err)
			}
		}
	})
}

// An argument that escaped would move these arrays to the heap.
func TestNoAllocationsAndNoEscape(t *testing.T) {
	z, packed := new(kernels.Offset), kernels.Pack(kernels.CSR{Ptr: append(make([]int64, 32), 9), Idx: make([]int32, 9)}, 32)
	testkit.EachBackend(t, func(t *testing.T) {
		allocs := testkit.Allocs(t, func() {
			var x, y, r, s [32]float64
			var x32, y32 [32]float32
			var idx [32]int32
			var ptr [33]int64
			r[0] = kernels.Dot(x[:], y[:]) + kernels.SquaredNorm(x[:]) + kernels.SparseDot(idx[:], x[:], y[:]) +
				kernels.SparseDotLerp(idx[:], r[:], 0.5, x[:], y[:]) + float64(kernels.Dot32(x32[:], y32[:]))
			kernels.Axpy(1, x[:], y[:])
			kernels.Scale(1, x[:])
			kernels.Lerp(r[:], 0.5, x[:], y[:])
			kernels.SparseAxpy(1, idx[:], x[:], y[:])
			kernels.Sigmoid(x[:], y[:])
			kernels.LogisticLoss32(x32[:], y32[:])
			ex := kernels.Examples{X: kernels.CSR{Ptr: ptr[:], Idx: idx[:], Val: x[:]}, Y: y[:]}
			at := kernels.Snapshot{Margin: r[:], Slope: s[:]}
			kernels.MulVec(r[:], ex.X, x[:])
			kernels.MulTransVecAdd(x[:], ex.X, r[:])
			kernels.LogisticGradient(x[:], ex, y[:], &at)
			packed.MulVec(r[:], x[:])
			packed.MulTransVecAdd(x[:], r[:])
			packed.LogisticGradient(x[:], r[:], nil, y[:], nil)
			var adaGradColumns [1]kernels.AdaGradColumn
			var ftrlColumns [1]kernels.FTRLColumn
			adaGrad, ftrl := kernels.AdaGrad{Rate: 1, Columns: adaGradColumns[:]}, kernels.FTRL{Alpha: 1, Columns: ftrlColumns[:]}
			adaGrad.Update(kernels.LogisticSlope32(1, adaGrad.Dot(idx[:], x32[:])), idx[:], x32[:])
			ftrl.Update(ftrl.Dot(idx[:], nil), idx[:], nil)
			z.Reset(x[:], y[:])
			kernels.VarianceReducedSteps(z, ex, at, []kernels.Step{{Decay: 1}})
			z.Read(x[:])
		})
		if allocs != 0 {
			t.Errorf("%v allocations, want none", allocs)
		}
	})
}
