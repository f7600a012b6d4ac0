package baseline

import (
	"iter"
	"math/rand/v2"

	"github.com/anita/anita/kernels"
)

// SVRG has the step 1/(10L) and epochs of 2n steps. The last iterate is the next snapshot.
func SVRG(p *Problem, random *rand.Rand) iter.Seq2[float64, []float64] {
	return func(yield func(float64, []float64) bool) {
		x, at := p.vector(), p.newAnchor()
		for passes := 0.0; yield(passes, x); passes += 5 {
			at.move(x)
			for range 2 * len(p.Y) {
				at.step(x, 1/(10*p.L), random.IntN(len(p.Y)), x)
			}
		}
	}
}

// SVRGPlusPlus is Allen-Zhu and Yuan's SVRG++, with the step 1/(7L). Its epochs
// double from n/2 steps, and an epoch's mean is the next snapshot.
func SVRGPlusPlus(p *Problem, random *rand.Rand) iter.Seq2[float64, []float64] {
	return func(yield func(float64, []float64) bool) {
		x, w, at := p.vector(), p.vector(), p.newAnchor()
		for passes, steps := 0.0, (len(p.Y)+1)/2; yield(passes, w); steps *= 2 {
			at.move(w)
			clear(w)
			for range steps {
				at.step(x, 1/(7*p.L), random.IntN(len(p.Y)), x)
				kernels.Axpy(1/float64(steps), x, w)
			}
			passes += 1 + 2*float64(steps)/p.n()
		}
	}
}

// LooplessSVRG has the step 1/(6L), and moves its snapshot with probability 1/n.
// It yields the snapshots.
func LooplessSVRG(p *Problem, random *rand.Rand) iter.Seq2[float64, []float64] {
	return func(yield func(float64, []float64) bool) {
		var z kernels.Offset
		var steps []kernels.Step
		rate := 1 / (6 * p.L)
		w, lead, move, at := p.vector(), p.vector(), p.vector(), p.newAnchor()
		for passes := 0.0; yield(passes, w); passes += 1 + 2*float64(len(steps))/p.n() {
			at.move(w)
			kernels.Axpy(p.Mu, w, at.grad)
			for steps = steps[:0]; len(steps) == 0 || random.IntN(len(p.Y)) != 0; {
				steps = append(steps, kernels.Step{Row: random.IntN(len(p.Y)), Theta: 1, Eta: rate, Decay: 1 / (1 + rate*p.Mu)})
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
