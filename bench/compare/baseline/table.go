package baseline

import (
	"iter"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/kernels"
)

// SAG has the step 1/L. Its table starts empty.
func SAG(p *Problem, random *rand.Rand) iter.Seq2[float64, []float64] {
	return func(yield func(float64, []float64) bool) {
		x, table := p.vector(), p.newAnchor()
		for passes := 0.0; yield(passes, x); passes++ {
			for range p.Y {
				i := random.IntN(len(p.Y))
				table.record(i, table.change(i, p.margin(i, x)))
				kernels.Axpy(-1/p.L, table.grad, x)
				p.shrink(x, 1/p.L)
			}
		}
	}
}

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
				table.record(i, table.step(x, 1/(3*p.L), i, x))
			}
		}
	}
}

// RPDG is Lan and Zhou's randomized primal-dual gradient method, with uniform draws.
// It needs a penalty. Without one it adds its own, L/n at first, and halves
// that whenever its rate has quartered the error.
func RPDG(p *Problem, random *rand.Rand) iter.Seq2[float64, []float64] {
	return func(yield func(float64, []float64) bool) {
		perturbed, n := *p, p.n()
		if p.Mu == 0 {
			perturbed.Mu = p.L / n
		}
		x, last, table := p.vector(), p.vector(), perturbed.newAnchor()
		if !yield(0, x) {
			return
		}
		table.move(x)
		for passes, progress := 1.0, 0.0; yield(passes, x); passes++ {
			root := math.Sqrt((n-1)*(n-1) + 16*n*p.L/perturbed.Mu)
			tau, eta, alpha := (root-n+1)/(2*n), perturbed.Mu*(root+n-1)/2, 1-2/(n+1+root)
			for range p.Y {
				// Of the point that the method keeps for each row, only the margin matters.
				i := random.IntN(len(p.Y))
				ahead := (1+alpha)*p.margin(i, x) - alpha*p.margin(i, last)
				table.Margin[i] = (ahead + tau*table.Margin[i]) / (1 + tau)
				delta := table.change(i, table.Margin[i])
				copy(last, x)
				table.descend(x, 1/eta, i, delta)
				table.record(i, delta)
			}
			progress += n * (1 - alpha)
			if p.Mu == 0 && progress >= math.Log(4) {
				perturbed.Mu, progress = perturbed.Mu/2, 0
			}
		}
	}
}
