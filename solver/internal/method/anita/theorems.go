package anita

import "math"

// Parameters are those of one step of Algorithm 1.
type Parameters struct {
	P, Theta, Eta, Alpha float64
}

// Theorem gives the paper's parameters for N rows that are L-smooth, and an
// objective that is μ-strongly convex.
type Theorem struct {
	N, L, Mu float64
	T1       float64 // the step at which the snapshot first moved; +Inf until then
}

// At returns the parameters of step t: Theorem 2's if μ > 0, else Theorem 1's.
func (th Theorem) At(t float64) Parameters {
	root := math.Sqrt(th.N)
	switch {
	case th.Mu > 0:
		p := 1 / th.N
		theta := min(1, math.Sqrt(th.Mu/(p*th.L))) / 2
		eta := 1 / (th.L * theta * (1 + 1/(1-theta)))
		return Parameters{p, theta, eta, 1 + th.Mu*eta}
	case t <= th.T1:
		theta := 1 - 1/(2*root)
		return Parameters{1 / (th.N + 1), theta, 1 / (th.L * (1 + 1/(1-theta))), theta}
	}
	clock := t - th.T1 + 3*root
	p := max(4/clock, 4/(th.N+3))
	theta := 2 / (p * clock)
	return Parameters{p, theta, 1 / (3 * th.L), theta}
}
