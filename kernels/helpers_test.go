package kernels_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
)

type float interface{ float32 | float64 }

// api is the set of kernels for one element type.
type api[T float] struct {
	dot                       func(x, y []T) T
	squaredNorm               func(x []T) T
	axpy                      func(alpha T, x, y []T)
	scale                     func(alpha T, x []T)
	lerp                      func(dst []T, theta T, x, w []T)
	sparseDot                 func(idx []int32, val, x []T) T
	sparseDotLerp             func(idx []int32, val []T, theta T, x, w []T) T
	sparseAxpy                func(alpha T, idx []int32, val, x []T)
	sigmoid, loss, derivative func(dst, x []T)
	unit, tiniest             float64 // the rounding unit, and the least normal number
}

var (
	api64 = api[float64]{
		kernels.Dot, kernels.SquaredNorm, kernels.Axpy, kernels.Scale, kernels.Lerp,
		kernels.SparseDot, kernels.SparseDotLerp, kernels.SparseAxpy,
		kernels.Sigmoid, kernels.LogisticLoss, kernels.LogisticDerivative, 0x1p-53, 0x1p-1022,
	}
	api32 = api[float32]{
		kernels.Dot32, kernels.SquaredNorm32, kernels.Axpy32, kernels.Scale32, kernels.Lerp32,
		kernels.SparseDot32, kernels.SparseDotLerp32, kernels.SparseAxpy32,
		kernels.Sigmoid32, kernels.LogisticLoss32, kernels.LogisticDerivative32, 0x1p-24, 0x1p-126,
	}
)

// arena makes random slices that touch an unreadable page.
type arena struct {
	*rand.Rand

	tb    testing.TB
	atEnd bool
}

func newArena(tb testing.TB, seed uint64, atEnd bool) arena {
	tb.Helper()
	return arena{rand.New(rand.NewPCG(seed, 1)), tb, atEnd}
}

func place[T any](a arena, s []T) []T { return testkit.Fenced(a.tb, s, a.atEnd) }

func vector[T float](a arena, n int) []T {
	s := make([]T, n)
	for i := range s {
		s[i] = T(a.NormFloat64())
	}
	return place(a, s)
}

// indices are unsorted, and repeat.
func (a arena) indices(n, cols int) []int32 {
	s := make([]int32, n)
	for i := range s {
		s[i] = int32(a.IntN(cols))
	}
	return place(a, s)
}

// exactSum adds terms with compensation, and keeps what the error bound needs.
type exactSum struct {
	sum, lost, size float64
	terms           int
}

func (s *exactSum) add(term float64) {
	next := s.sum + term
	back := next - s.sum
	s.lost += (s.sum - (next - back)) + (term - back)
	s.sum, s.size, s.terms = next, s.size+math.Abs(term), s.terms+1
}

// check fails unless got is within the documented bound of the sum.
func (s *exactSum) check(tb testing.TB, what string, got, unit float64) {
	tb.Helper()
	if want := s.sum + s.lost; !(math.Abs(got-want) <= float64(s.terms+2)*unit*s.size) {
		tb.Fatalf("%s of %d terms = %v, want %v", what, s.terms, got, want)
	}
}

func sumOf(terms ...float64) *exactSum {
	s := &exactSum{}
	for _, term := range terms {
		s.add(term)
	}
	return s
}

// near fails unless got and want agree to tol, relative to the larger of 1 and want.
func near(tb testing.TB, what string, got, want []float64, tol float64) {
	tb.Helper()
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= tol*max(1, math.Abs(want[i]))) {
			tb.Fatalf("%s[%d] = %v, want %v", what, i, got[i], want[i])
		}
	}
}
