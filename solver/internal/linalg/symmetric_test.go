package linalg_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
)

func TestSolveUndoesTheSumOfOuterProducts(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		var m linalg.Symmetric
		for _, order := range []int{1, 2, 7, 8, 25, 130, 9} {
			r, x, b := rand.New(rand.NewPCG(1, 2)), testkit.Normals(1, order), make([]float64, order)
			m.Reset(order)
			for seed := range uint64(10 * order) {
				var idx []int32
				for _, j := range r.Perm(order)[:1+r.IntN(order)/(1+int(seed%9))] {
					idx = append(idx, int32(j))
				}
				val := testkit.Normals(seed, len(idx))
				m.Add(2, idx, val)
				kernels.SparseAxpy(2*kernels.SparseDot(idx, val, x), idx, val, b)
			}
			m.Flush()
			m.Factor(t.Context())
			m.Solve(b)
			testkit.WantNear(t, "the solution", b, x, 1e-10)
		}
	})
}

func TestSingularMatrixStillSolvesWhatItCan(t *testing.T) {
	var m linalg.Symmetric
	m.Reset(3)
	m.Add(1, []int32{0, 1}, []float64{2, 2})
	m.Flush()
	m.Factor(t.Context())
	x := []float64{4, 4, 0}
	m.Solve(x)
	testkit.WantNear(t, "the equal columns' sum, and the empty one", []float64{x[0] + x[1], x[2]}, []float64{1, 0}, 1e-12)
}

func TestCancellingStopsAFactorization(t *testing.T) {
	var m linalg.Symmetric
	m.Reset(1)
	m.Row(0)[0] = 4
	m.Factor(testkit.Cancelled())
	if got := m.Row(0)[0]; got != 4 {
		t.Errorf("the entry has become %v", got)
	}
}

func TestThreshold(t *testing.T) {
	x, top := testkit.Normals(1, 1000), new(linalg.TopK)
	for k := range x {
		x[k] = math.Abs(x[k])
	}
	sorted := append([]float64{0}, slices.Sorted(slices.Values(x))...)
	for _, n := range []int{0, 1, 30, 999, 1000} {
		if got := top.Threshold(nil, x, n); got != sorted[len(x)-n] {
			t.Errorf("after the %d largest comes %v, want %v", n, got, sorted[len(x)-n])
		}
	}
}
