package kernels_test

import (
	"math"
	"math/big"
	"slices"
	"sync"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

func checkLogistic[T float](a arena, k api[T], n int) {
	x, s, l, d := vector[T](a, n), vector[T](a, n), vector[T](a, n), vector[T](a, n)
	k.sigmoid(s, x)
	k.loss(l, x)
	k.derivative(d, x)
	for i, v := range x {
		e := math.Exp(-float64(v))
		got := []float64{float64(s[i]), float64(l[i]), float64(d[i])}
		near(a.tb, "sigmoid, loss, derivative", got, []float64{1 / (1 + e), math.Log1p(e), -e / (1 + e)}, 16*k.unit)
	}
}

func precise(x float64) *big.Float { return big.NewFloat(x).SetPrec(160) }

// preciseExp sums Taylor's series at x/2¹⁶, and squares the result 16 times.
func preciseExp(x *big.Float) *big.Float {
	r, term, sum := new(big.Float).SetMantExp(x, -16), precise(1), precise(1)
	for k := 1.0; k < 18; k++ {
		sum.Add(sum, term.Quo(term.Mul(term, r), precise(k)))
	}
	for range 16 {
		sum.Mul(sum, sum)
	}
	return sum
}

// preciseLog1p sums the series of 2·atanh(e/(2 + e)), for 0 ≤ e ≤ 1.
func preciseLog1p(e *big.Float) *big.Float {
	power := precise(0).Quo(e, precise(0).Add(e, precise(2)))
	square, sum := precise(0).Mul(power, power), precise(0)
	for k := 1.0; k < 50; k += 2 {
		sum.Add(sum, precise(0).Quo(power, precise(k/2)))
		power.Mul(power, square)
	}
	return sum
}

type truth struct{ sigmoid, loss, derivative *big.Float }

func truthAt(x float64) truth {
	e := preciseExp(precise(-math.Abs(x)))
	large := precise(0).Quo(precise(1), precise(0).Add(e, precise(1)))
	small, loss := precise(0).Mul(large, e), preciseLog1p(e)
	if x < 0 {
		return truth{small, loss.Sub(loss, precise(x)), large.Neg(large)}
	}
	return truth{large, loss, small.Neg(small)}
}

// accuracyCheck returns a test of k at points from tiny to past underflow.
// The reference is slow, so all back ends share it.
func accuracyCheck[T float](t *testing.T, k api[T]) func(*testing.T) {
	t.Helper()
	a, x := newArena(t, 7, false), make([]T, 4000)
	for i := range x {
		reach := []float64{1e-9, 0.4, 2, 6, 40, 1.02 * -math.Log(k.tiniest)}[i%6]
		x[i] = T(reach * (2*a.Float64() - 1))
	}
	truths := sync.OnceValue(func() (out []truth) {
		for _, v := range x {
			out = append(out, truthAt(float64(v)))
		}
		return out
	})
	return func(t *testing.T) {
		t.Helper()
		s, l, d := make([]T, len(x)), make([]T, len(x)), make([]T, len(x))
		k.sigmoid(s, x)
		k.loss(l, x)
		k.derivative(d, x)
		for i, want := range truths() {
			got := []T{s[i], l[i], d[i]}
			for f, exact := range []*big.Float{want.sigmoid, want.loss, want.derivative} {
				rounded, _ := exact.Float64()
				diff, _ := precise(0).Sub(exact, precise(float64(got[f]))).Float64()
				ulps := math.Abs(diff) / math.Ldexp(k.unit, exact.MantExp(nil))
				if math.Abs(rounded) >= k.tiniest && ulps > 4 {
					t.Errorf("function %d at %v is %.2f ulp off", f, x[i], ulps)
				}
			}
		}
	}
}

func TestLogisticWithinFourUlp(t *testing.T) {
	t.Run("float64", func(t *testing.T) { testkit.EachBackend(t, accuracyCheck(t, api64)) })
	t.Run("float32", func(t *testing.T) { testkit.EachBackend(t, accuracyCheck(t, api32)) })
}

func checkExtremes[T float](t *testing.T, k api[T], huge float64) {
	t.Helper()
	inf, nan := math.Inf(1), math.NaN()
	for _, c := range [][4]float64{ // x, sigmoid, loss, derivative
		{710, 1, 0, 0},
		{-710, 0, 710, -1},
		{huge, 1, 0, 0},
		{-huge, 0, huge, -1},
		{inf, 1, 0, 0},
		{-inf, 0, inf, -1},
		{nan, nan, nan, nan},
		{-1000, 0, 1000, -1},
		{40, 1, 4.248354255291589e-18, -4.248354255291589e-18},
		{math.Copysign(0, -1), 0.5, math.Ln2, -0.5},
	} {
		for lane := range 19 {
			x, dst := slices.Repeat([]T{1}, 19), make([]T, 19)
			x[lane] = T(c[0])
			for f, kernel := range []func(dst, x []T){k.sigmoid, k.loss, k.derivative} {
				kernel(dst, x)
				got, want := float64(dst[lane]), float64(T(c[f+1]))
				if got != want && !(math.Abs(got-want) <= 8*k.unit*math.Abs(want)+k.tiniest) && !(math.IsNaN(got) && math.IsNaN(want)) {
					t.Errorf("function %d at %v in lane %d = %v, want %v", f, c[0], lane, got, want)
				}
			}
		}
	}
}

func TestLogisticExtremesInEveryLane(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		checkExtremes(t, api64, 1e308)
		checkExtremes(t, api32, 3e38)
	})
}
