package kernels_test

import (
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
)

func checkDense[T float](a arena, k api[T], n int) {
	x, y, dst := vector[T](a, n), vector[T](a, n), vector[T](a, n)
	alpha := T(a.Float64())
	var dot, norm exactSum
	for i := range x {
		dot.add(float64(x[i]) * float64(y[i]))
		norm.add(float64(x[i]) * float64(x[i]))
	}
	dot.check(a.tb, "Dot", float64(k.dot(x, y)), k.unit)
	norm.check(a.tb, "SquaredNorm", float64(k.squaredNorm(x)), k.unit)

	oldX, oldY := slices.Clone(x), slices.Clone(y)
	k.lerp(dst, alpha, x, y)
	k.axpy(alpha, x, y)
	k.scale(alpha, x)
	for i := range x {
		ax := float64(alpha) * float64(oldX[i])
		sumOf(ax, float64(1-alpha)*float64(oldY[i])).check(a.tb, "Lerp", float64(dst[i]), k.unit)
		sumOf(ax, float64(oldY[i])).check(a.tb, "Axpy", float64(y[i]), k.unit)
		sumOf(ax).check(a.tb, "Scale", float64(x[i]), k.unit)
	}
}

func checkSparse[T float](a arena, k api[T], n int) {
	cols := 1 + a.IntN(50)
	idx, val, x, w := a.indices(n, cols), vector[T](a, n), vector[T](a, cols), vector[T](a, cols)
	alpha := T(a.Float64())
	var dot, lerp exactSum
	added := make([]exactSum, cols)
	for j := range added {
		added[j].add(float64(x[j]))
	}
	for i, j := range idx {
		v := float64(val[i])
		dot.add(v * float64(x[j]))
		lerp.add(v * float64(alpha) * float64(x[j]))
		lerp.add(v * float64(1-alpha) * float64(w[j]))
		added[j].add(float64(alpha) * v)
	}
	dot.check(a.tb, "SparseDot", float64(k.sparseDot(idx, val, x)), k.unit)
	lerp.check(a.tb, "SparseDotLerp", float64(k.sparseDotLerp(idx, val, alpha, x, w)), k.unit)
	k.sparseAxpy(alpha, idx, val, x)
	for j := range added {
		added[j].check(a.tb, "SparseAxpy", float64(x[j]), k.unit)
	}
}

func checkVectors(a arena, n int) {
	checkDense(a, api64, n)
	checkDense(a, api32, n)
	checkSparse(a, api64, n)
	checkSparse(a, api32, n)
	checkLogistic(a, api64, n)
	checkLogistic(a, api32, n)
}

func TestVectorsAtEveryLength(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for n := range 140 {
			checkVectors(newArena(t, uint64(n), false), n)
			checkVectors(newArena(t, uint64(n), true), n)
		}
	})
}

func TestVectorsLongerThanOneCall(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) { checkVectors(newArena(t, 1, true), 70_001) })
}

func FuzzVectors(f *testing.F) {
	f.Add(uint64(1), uint16(67), true)
	f.Fuzz(func(t *testing.T, seed uint64, n uint16, atEnd bool) {
		testkit.EachBackend(t, func(t *testing.T) { checkVectors(newArena(t, seed, atEnd), int(n%1024)) })
	})
}

func TestRepeatedAndUnsortedIndices(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for _, n := range []int{8, 40} {
			x := []float64{0}
			kernels.SparseAxpy(1, make([]int32, n), slices.Repeat([]float64{1}, n), x)
			near(t, "SparseAxpy", x, []float64{float64(n)}, 0)
		}
		if got := kernels.SparseDot([]int32{2, 0}, []float64{3, 1}, []float64{1, 10, 100}); got != 301 {
			t.Errorf("SparseDot = %v, want 301", got)
		}
	})
}

func TestOutputMayBeAnInput(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		a := newArena(t, 1, true)
		x, w, want := vector[float64](a, 37), vector[float64](a, 37), make([]float64, 37)
		kernels.Lerp(want, 0.3, x, w)
		kernels.Lerp(w, 0.3, x, w)
		near(t, "Lerp", w, want, 0)
		kernels.Sigmoid(want, x)
		kernels.Sigmoid(x, x)
		near(t, "Sigmoid", x, want, 0)
	})
}

func checkOnes[T float](t *testing.T, a arena, k api[T], n int) {
	t.Helper()
	idx, ones, x, w := a.indices(n, 50), slices.Repeat([]T{1}, n), vector[T](a, 50), vector[T](a, 50)
	got := []float64{float64(k.sparseDot(idx, nil, x)), float64(k.sparseDotLerp(idx, nil, 0.25, x, w))}
	want := []float64{float64(k.sparseDot(idx, ones, x)), float64(k.sparseDotLerp(idx, ones, 0.25, x, w))}
	near(t, "the dot products", got, want, float64(8*n)*k.unit)
	copy(w, x)
	k.sparseAxpy(0.5, idx, nil, x)
	k.sparseAxpy(0.5, idx, ones, w)
	if !slices.Equal(x, w) {
		t.Errorf("SparseAxpy of %d ones gives %v, want %v", n, x, w)
	}
}

func TestNilValuesAreOnes(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for _, n := range []int{0, 1, 23, 24, 25, 31, 32, 33, 100, 20_000} {
			checkOnes(t, newArena(t, 1, n%2 == 0), api64, n)
			checkOnes(t, newArena(t, 1, n%2 == 0), api32, n)
		}
	})
}
