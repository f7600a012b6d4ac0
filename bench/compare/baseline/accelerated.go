package baseline

import (
	"iter"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/kernels"
)

// Varag is the method of Lan, Li and Zhou, with p = ½ and γ = 1/(3Lα).
// Its epochs double in length up to about n steps.
func Varag(p *Problem, random *rand.Rand) iter.Seq2[float64, []float64] {
	return func(yield func(float64, []float64) bool) {
		x, w, bar, rest, low, at := p.vector(), p.vector(), p.vector(), p.vector(), p.vector(), p.newAnchor()
		l, s0 := p.L+p.Mu, math.Floor(math.Log2(p.n()))+1
		for s, passes := 1.0, 0.0; yield(passes, w); s++ {
			steps, falling := math.Exp2(min(s, s0)-1), 2/(max(s-s0, 0)+4)
			alpha := max(falling, min(math.Sqrt(p.n()*p.Mu/(3*l)), 0.5))
			gamma, next := 1/(3*l*alpha), p.newMean()
			if alpha > falling {
				next.growth = 1 + p.Mu*gamma
			}
			at.move(w)
			copy(bar, w)
			for t := steps; t > 0; t-- {
				// (1 − α − p)·x̄ + p·w is (1 − α)·rest.
				kernels.Lerp(rest, 0.5/(1-alpha), w, bar)
				kernels.Lerp(low, alpha/(1+p.Mu*gamma*(1-alpha)), x, rest)
				at.step(x, gamma, random.IntN(len(p.Y)), low)
				kernels.Lerp(bar, alpha, x, rest)
				if t > 1 {
					next.add(bar, 1-(0.5-alpha)*next.growth)
				}
			}
			next.add(bar, 1)
			w, passes = next.value, passes+1+2*steps/p.n()
		}
	}
}

// Katyusha is Allen-Zhu's method, with epochs of 2n steps, τ₂ = ½ and α = 1/(3τ₁L).
// τ₁ is min(√(2nμ/(3L)), ½) with a penalty, and 2/(s + 4) in epoch s without one.
func Katyusha(p *Problem, random *rand.Rand) iter.Seq2[float64, []float64] {
	return func(yield func(float64, []float64) bool) {
		w, y, z, rest, x, at := p.vector(), p.vector(), p.vector(), p.vector(), p.vector(), p.newAnchor()
		for s := 0.0; yield(5*s, w); s++ {
			tau := 2 / (s + 4)
			if p.Mu > 0 {
				tau = min(math.Sqrt(2*p.n()*p.Mu/(3*p.L)), 0.5)
			}
			alpha, next := 1/(3*tau*p.L), p.newMean()
			next.growth = 1 + alpha*p.Mu
			at.move(w)
			for range 2 * len(p.Y) {
				// τ₂·w + (1 − τ₁ − τ₂)·y is (1 − τ₁)·rest.
				kernels.Lerp(rest, 0.5/(1-tau), w, y)
				kernels.Lerp(x, tau, z, rest)
				at.step(z, alpha, random.IntN(len(p.Y)), x)
				kernels.Lerp(y, tau, z, rest)
				next.add(y, 1)
			}
			w = next.value
		}
	}
}

// mean is a running mean, in which each point counts growth times the one before.
type mean struct {
	value         []float64
	growth, total float64
}

func (p *Problem) newMean() *mean { return &mean{value: p.vector(), growth: 1} }

func (m *mean) add(x []float64, weight float64) {
	m.total = m.total/m.growth + weight
	kernels.Lerp(m.value, weight/m.total, x, m.value)
}

// Catalyst is the scheme of Lin, Mairal and Harchaoui around SVRG. Each subproblem
// adds (κ/2)·‖x − y‖² with κ = L/(n + 1) − μ, and gets n steps of 1/L.
func Catalyst(p *Problem, random *rand.Rand) iter.Seq2[float64, []float64] {
	return func(yield func(float64, []float64) bool) {
		kappa, sub := max(p.L/(p.n()+1)-p.Mu, 0), *p
		sub.Mu += kappa
		q, alpha := p.Mu/sub.Mu, 1.0
		if p.Mu > 0 {
			alpha = math.Sqrt(q)
		}
		x, y, z, at := p.vector(), p.vector(), p.vector(), sub.newAnchor()
		for passes := 0.0; yield(passes, x); passes += 3 {
			at.move(z)
			kernels.Axpy(-kappa, y, at.grad)
			for range p.Y {
				at.step(z, 1/p.L, random.IntN(len(p.Y)), z)
			}
			// The next α solves α² = (1 − α)·(this α)² + q·α.
			b := alpha*alpha - q
			next := (math.Sqrt(b*b+4*alpha*alpha) - b) / 2
			kernels.Lerp(y, 1+alpha*(1-alpha)/(alpha*alpha+next), z, x)
			copy(x, z)
			copy(z, y)
			alpha = next
		}
	}
}
