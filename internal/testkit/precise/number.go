// Package precise is what tests hold the solver's rounding against: numbers of 256 bits,
// and a small problem in them. It shares no code with the solver.
package precise

import (
	"math"
	"math/big"
)

const bits = 256

// Number is a value that never changes, and neither underflows nor overflows. Of makes one.
type Number struct{ f *big.Float }

func room() *big.Float { return new(big.Float).SetPrec(bits) }

// Of returns x exactly.
func Of(x float64) Number { return Number{room().SetFloat64(x)} }

// Vector returns each element of x exactly.
func Vector(x []float64) []Number {
	out := make([]Number, len(x))
	for k, v := range x {
		out[k] = Of(v)
	}
	return out
}

// Plus returns a + b.
func (a Number) Plus(b Number) Number { return Number{room().Add(a.f, b.f)} }

// Minus returns a − b.
func (a Number) Minus(b Number) Number { return Number{room().Sub(a.f, b.f)} }

// Times returns a·b.
func (a Number) Times(b Number) Number { return Number{room().Mul(a.f, b.f)} }

// Over returns a/b.
func (a Number) Over(b Number) Number { return Number{room().Quo(a.f, b.f)} }

// Abs returns |a|.
func (a Number) Abs() Number { return Number{room().Abs(a.f)} }

// Sign returns −1, 0 or 1.
func (a Number) Sign() int { return a.f.Sign() }

// Less reports whether a < b.
func (a Number) Less(b Number) bool { return a.f.Cmp(b.f) < 0 }

// Max returns the greater of a and b.
func (a Number) Max(b Number) Number {
	if a.Less(b) {
		return b
	}
	return a
}

// Float returns a, rounded.
func (a Number) Float() float64 {
	x, _ := a.f.Float64()
	return x
}

// Exp returns exp(a) for a ≤ 1000. It flushes what is far below every float64 to zero.
func (a Number) Exp() Number {
	const halvings = 24
	if a.Float() < -2000 {
		return Of(0)
	}
	small, term, sum := room().SetMantExp(a.f, -halvings), Of(1).f, Of(1).f
	for k := 1.0; k < 18; k++ {
		sum.Add(sum, term.Quo(term.Mul(term, small), big.NewFloat(k)))
	}
	for range halvings {
		sum.Mul(sum, sum)
	}
	return Number{sum}
}

// Log returns log(a), for an a that float64 can hold.
func (a Number) Log() Number {
	y := Of(math.Log(a.Float()))
	for range 2 { // each Newton step doubles the digits
		y = y.Plus(a.Over(y.Exp()).Minus(Of(1)))
	}
	return y
}

// Log1p returns log(1 + a), for a ≥ 0.
func (a Number) Log1p() Number {
	if a.Float() < 1e-30 {
		return a
	}
	return a.Plus(Of(1)).Log()
}

// Sum returns the sum of x.
func Sum(x []Number) Number {
	sum := room()
	for _, v := range x {
		sum.Add(sum, v.f)
	}
	return Number{sum}
}

// Dot returns the dot product of x and y.
func Dot(x, y []Number) Number {
	sum, term := room(), room()
	for k, v := range x {
		sum.Add(sum, term.Mul(v.f, y[k].f))
	}
	return Number{sum}
}

// Norm returns the length of x.
func Norm(x []Number) Number { return Number{room().Sqrt(Dot(x, x).f)} }

// Difference returns x − y.
func Difference(x, y []Number) []Number {
	out := make([]Number, len(x))
	for k, v := range x {
		out[k] = v.Minus(y[k])
	}
	return out
}
