package exact

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

// term is the two factors of a product.
type term [2]float64

// sumOf returns the sum of the terms, and of their sizes, without any rounding.
func sumOf(terms []term) (sum *big.Rat, size float64) {
	sum = new(big.Rat)
	for _, x := range terms {
		product := new(big.Rat).SetFloat64(x[0])
		sum.Add(sum, product.Mul(product, new(big.Rat).SetFloat64(x[1])))
		size += math.Abs(x[0] * x[1])
	}
	return sum, size
}

func distance(got float64, want *big.Rat) float64 {
	difference, _ := new(big.Rat).Sub(new(big.Rat).SetFloat64(got), want).Float64()
	return math.Abs(difference)
}

// hold fails if the error of some terms is over their allowance, or if that of the worst terms is under 1/10 of it.
func hold(t *testing.T, share func([]term) float64, worst ...[]term) {
	t.Helper()
	for seed := range uint64(50) {
		r := rand.New(rand.NewPCG(seed, 0))
		terms := make([]term, 1+seed)
		for k := range terms {
			terms[k] = term{r.NormFloat64(), math.Ldexp(r.NormFloat64(), r.IntN(80))}
		}
		sum, _ := sumOf(terms)
		rounded, _ := sum.Float64()
		for _, terms := range [][]term{terms, append(terms, term{-1, rounded})} {
			if got := share(terms); !(got <= 1) {
				t.Errorf("seed %d: the error is %.3g of its allowance", seed, got)
			}
		}
	}
	for k, terms := range worst {
		got := share(terms)
		t.Logf("worst case %d: the error is %.3g of its allowance", k, got)
		if !(got >= 0.1 && got <= 1) {
			t.Errorf("worst case %d: want a share from 0.1 to 1", k)
		}
	}
}

func repeated(x float64, n int) []term { return slices.Repeat([]term{{x, 1}}, n) }

func TestGammaCoversAPlainSum(t *testing.T) {
	hold(t, func(terms []term) float64 {
		var got float64
		for _, x := range terms {
			got += x[0] * x[1]
		}
		want, size := sumOf(terms)
		return distance(got, want) / (Gamma(len(terms)) * size)
	}, append(repeated(1, 1), repeated(Unit, 500)...)) // 1 + Unit rounds to 1
}

func TestGammaCoversErrorsThatCompound(t *testing.T) {
	for _, n := range []int64{1, 1000, math.MaxInt32, 1<<45 - 1} {
		if n > math.MaxInt {
			continue
		}
		want := big.NewRat(n, 1<<53-n) // n·Unit/(1 − n·Unit)
		if got := Gamma(int(n)); new(big.Rat).SetFloat64(got).Cmp(want) < 0 {
			t.Errorf("Gamma(%d) = %v is too small", n, got)
		}
	}
}

func TestSumKeepsItsStatedBound(t *testing.T) {
	// High loses n terms to Low, which then loses n smaller ones. Those are all that is left of the sum.
	const n = 128
	lostTwice := slices.Concat(repeated(1, 1), repeated(Unit, n), repeated(n*Unit*Unit, n), repeated(-1, 1), repeated(-n*Unit, 1))
	hold(t, func(terms []term) float64 {
		var s Sum
		for _, x := range terms {
			if x[1] == 1 {
				s.Add(x[0])
			} else {
				s.AddProduct(x[0], x[1])
			}
		}
		want, size := sumOf(terms)
		gamma := Gamma(len(terms))
		return distance(s.Value(), want) / (Unit*math.Abs(s.Value()) + gamma*gamma*size)
	}, lostTwice, []term{{1, 1}, {Unit, 1}})
}
