package testkit

import (
	"math"
	"math/rand/v2"
	"testing"
)

// Source makes random operands that touch an unreadable page.
type Source struct {
	*rand.Rand

	T     *testing.T
	AtEnd bool
}

// EachSize runs check on every back end, for small sizes and for one that needs several calls.
func EachSize(t *testing.T, long int, check func(s Source, n int)) {
	t.Helper()
	EachBackend(t, func(t *testing.T) {
		for seed := range 2 * 41 {
			n := seed / 2
			if n == 40 {
				n = long
			}
			check(Source{rand.New(rand.NewPCG(uint64(seed), 1)), t, seed%2 == 0}, n)
		}
	})
}

// Vector returns n normal numbers.
func (s Source) Vector(n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = s.NormFloat64()
	}
	return Fenced(s.T, v, s.AtEnd)
}

// Indices returns n indices below a bound.
func (s Source) Indices(n, below int) []int32 {
	idx := make([]int32, n)
	for k := range idx {
		idx[k] = int32(s.IntN(below))
	}
	return Fenced(s.T, idx, s.AtEnd)
}

// WantNear fails unless got and want agree but for rounding.
func (s Source) WantNear(what string, got, want []float64) {
	s.T.Helper()
	WantNear(s.T, what, got[:len(want)], want, 1e-11)
}

// Normals returns n seeded random numbers.
func Normals(seed uint64, n int) []float64 {
	r, x := rand.New(rand.NewPCG(seed, 0)), make([]float64, n)
	for k := range x {
		x[k] = r.NormFloat64()
	}
	return x
}

// WantNear fails unless got and want agree to tol, relative to the larger of 1 and want.
func WantNear(t *testing.T, what string, got, want []float64, tol float64) {
	t.Helper()
	for k := range max(len(got), len(want)) {
		if !(math.Abs(got[k]-want[k]) <= tol*max(1, math.Abs(want[k]))) {
			t.Fatalf("%s: element %d of %d is %v, want %v", what, k, len(want), got[k], want[k])
		}
	}
}
