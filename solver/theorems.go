package solver

import "math"

// parameters are those of one step of Algorithm 1.
type parameters struct {
	p, theta, eta, alpha float64
}

// theorem gives the paper's parameters for n rows that are L-smooth, and an
// objective that is μ-strongly convex.
type theorem struct {
	n, l, mu float64
	t1       float64 // the step at which the snapshot first moved; +Inf until then
}

// at returns the parameters of step t: Theorem 2's if μ > 0, else Theorem 1's.
func (th theorem) at(t float64) parameters {
	root := math.Sqrt(th.n)
	switch {
	case th.mu > 0:
		p := 1 / th.n
		theta := min(1, math.Sqrt(th.mu/(p*th.l))) / 2
		eta := 1 / (th.l * theta * (1 + 1/(1-theta)))
		return parameters{p, theta, eta, 1 + th.mu*eta}
	case t <= th.t1:
		theta := 1 - 1/(2*root)
		return parameters{1 / (th.n + 1), theta, 1 / (th.l * (1 + 1/(1-theta))), theta}
	}
	clock := t - th.t1 + 3*root
	p := max(4/clock, 4/(th.n+3))
	theta := 2 / (p * clock)
	return parameters{p, theta, 1 / (3 * th.l), theta}
}
