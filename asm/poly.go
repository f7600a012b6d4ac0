package main

import "math/big"

// polynomial holds exact coefficients, lowest degree first. Exact arithmetic
// makes the generated constants the same on every machine.
type polynomial []*big.Rat

// taylorTerms is enough for both series to converge far below 2⁻⁵³.
const taylorTerms = 24

// expTail approximates (eʳ − 1 − r)/r² for |r| ≤ 0.35, just past ln(2)/2.
func expTail(degree int) []float64 {
	p := polynomial{big.NewRat(1, 2)}
	for k := 1; k < taylorTerms; k++ {
		p = append(p, new(big.Rat).Mul(p[k-1], big.NewRat(1, int64(k+2))))
	}
	return p.economize(degree, big.NewRat(-35, 100), big.NewRat(35, 100))
}

// atanhTail approximates (2·atanh(s) − 2s)/s³ in z = s², for 0 ≤ s ≤ 1/3.
func atanhTail(degree int) []float64 {
	var p polynomial
	for k := range taylorTerms {
		p = append(p, big.NewRat(2, int64(2*k+3)))
	}
	return p.economize(degree, new(big.Rat), big.NewRat(1, 9))
}

// economize lowers the degree of p at nearly the least error on [lo, hi], by
// cancelling each top term with a Chebyshev polynomial.
func (p polynomial) economize(degree int, lo, hi *big.Rat) []float64 {
	basis := chebyshev(len(p), lo, hi)
	for k := len(p) - 1; k > degree; k-- {
		factor := new(big.Rat).Quo(p[k], basis[k][k])
		p = p.plus(factor.Neg(factor), basis[k], 0)
	}
	out := make([]float64, degree+1)
	for k := range out {
		out[k], _ = p[k].Float64()
	}
	return out
}

// chebyshev returns the first n Chebyshev polynomials, moved to [lo, hi].
func chebyshev(n int, lo, hi *big.Rat) []polynomial {
	width := new(big.Rat).Sub(hi, lo)
	slope := new(big.Rat).Quo(big.NewRat(2, 1), width)
	shift := new(big.Rat).Add(lo, hi)
	shift.Neg(shift.Quo(shift, width))
	basis := []polynomial{{big.NewRat(1, 1)}, {shift, slope}}
	for k := 2; k < n; k++ {
		product := polynomial{}.plus(shift, basis[k-1], 0).plus(slope, basis[k-1], 1)
		basis = append(basis, polynomial{}.plus(big.NewRat(2, 1), product, 0).plus(big.NewRat(-1, 1), basis[k-2], 0))
	}
	return basis
}

// plus returns p + c·xᵏ·q.
func (p polynomial) plus(c *big.Rat, q polynomial, k int) polynomial {
	sum := make(polynomial, max(len(p), len(q)+k))
	for i := range sum {
		sum[i] = new(big.Rat)
		if i >= k && i-k < len(q) {
			sum[i].Mul(c, q[i-k])
		}
		if i < len(p) {
			sum[i].Add(sum[i], p[i])
		}
	}
	return sum
}
