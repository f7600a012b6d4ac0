package baseline

import (
	"iter"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/kernels"
)

// SAGA has the step 1/(3L). It spends a pass on its table, then one gradient a step.
func SAGA(p *Problem, random *rand.Rand) iter.Seq2[float64, []float64] {
	return func(yield func(float64, []float64) bool) {
		x, table := p.vector(), p.newAnchor()
		if !yield(0, x) {
			return
		}
		table.move(x)
		for passes := 1.0; yield(passes, x); passes++ {
			for range p.Y {
				i := random.IntN(len(p.Y))
				delta := table.step(x, 1/(3*p.L), i, x)
				idx, val := p.row(i)
				kernels.SparseAxpy(delta/p.n(), idx, val, table.grad)
				table.Slope[i] += delta
			}
		}
	}
}

// LooplessSVRG has the step 1/(6L), and moves its snapshot with probability 1/n.
// It yields the snapshots.
func LooplessSVRG(p *Problem, random *rand.Rand) iter.Seq2[float64, []float64] {
	return func(yield func(float64, []float64) bool) {
		var z kernels.Offset
		var steps []kernels.Step
		w, lead, move, at := p.vector(), p.vector(), p.vector(), p.newAnchor()
		for passes := 0.0; yield(passes, w); passes += 1 + 2*float64(len(steps))/p.n() {
			at.move(w)
			for steps = steps[:0]; len(steps) == 0 || random.IntN(len(p.Y)) != 0; {
				steps = append(steps, kernels.Step{Row: random.IntN(len(p.Y)), Theta: 1, Eta: 1 / (6 * p.L), Decay: 1})
			}
			// The snapshot moves to the iterate before the last step.
			z.Reset(lead, at.grad)
			kernels.VarianceReducedSteps(&z, p.Examples, at.Snapshot, steps[:len(steps)-1])
			z.Read(move)
			kernels.VarianceReducedSteps(&z, p.Examples, at.Snapshot, steps[len(steps)-1:])
			z.Read(lead)
			kernels.Axpy(1, move, w)
			kernels.Axpy(-1, move, lead)
		}
	}
}

// Varag is the method of Lan, Li and Zhou for μ = 0, with p = ½ and γ = 1/(3Lα).
// Its epochs double in length up to about n steps.
func Varag(p *Problem, random *rand.Rand) iter.Seq2[float64, []float64] {
	return func(yield func(float64, []float64) bool) {
		x, w, bar, rest, low, sum, at := p.vector(), p.vector(), p.vector(), p.vector(), p.vector(), p.vector(), p.newAnchor()
		s0 := math.Floor(math.Log2(p.n())) + 1
		for s, passes := 1.0, 0.0; yield(passes, w); s++ {
			steps, alpha := math.Exp2(min(s, s0)-1), 2/(max(s-s0, 0)+4)
			at.move(w)
			copy(bar, w)
			clear(sum)
			for t := steps; t > 0; t-- {
				// (1 − α − p)·x̄ + p·w is (1 − α)·rest.
				kernels.Lerp(rest, 0.5/(1-alpha), w, bar)
				kernels.Lerp(low, alpha, x, rest)
				at.step(x, 1/(3*p.L*alpha), random.IntN(len(p.Y)), low)
				kernels.Lerp(bar, alpha, x, rest)
				if t > 1 {
					kernels.Axpy(alpha+0.5, bar, sum)
				}
			}
			kernels.Axpy(1, bar, sum)
			kernels.Scale(1/((steps-1)*(alpha+0.5)+1), sum)
			w, sum, passes = sum, w, passes+1+2*steps/p.n()
		}
	}
}

// Katyusha is Allen-Zhu's method without strong convexity: epochs of 2n steps,
// τ₁ = 2/(s + 4), τ₂ = ½ and α = 1/(3τ₁L).
func Katyusha(p *Problem, random *rand.Rand) iter.Seq2[float64, []float64] {
	return func(yield func(float64, []float64) bool) {
		w, y, z, rest, x, sum, at := p.vector(), p.vector(), p.vector(), p.vector(), p.vector(), p.vector(), p.newAnchor()
		for s := 0.0; yield(5*s, w); s++ {
			tau := 2 / (s + 4)
			at.move(w)
			clear(sum)
			for range 2 * len(p.Y) {
				// τ₂·w + (1 − τ₁ − τ₂)·y is (1 − τ₁)·rest.
				kernels.Lerp(rest, 0.5/(1-tau), w, y)
				kernels.Lerp(x, tau, z, rest)
				at.step(z, 1/(3*tau*p.L), random.IntN(len(p.Y)), x)
				kernels.Lerp(y, tau, z, rest)
				kernels.Axpy(1/(2*p.n()), y, sum)
			}
			w, sum = sum, w
		}
	}
}
