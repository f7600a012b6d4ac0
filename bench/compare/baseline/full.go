package baseline

import (
	"iter"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/kernels"
)

// GD is gradient descent with the step 1/L.
func GD(p *Problem, _ *rand.Rand) iter.Seq2[float64, []float64] {
	return func(yield func(float64, []float64) bool) {
		x, grad := p.vector(), p.vector()
		for passes := 0.0; yield(passes, x); passes++ {
			p.gradient(grad, x, nil)
			kernels.Axpy(-1/p.L, grad, x)
			p.shrink(x, 1/p.L)
		}
	}
}

// AGD is Nesterov's accelerated gradient descent with the step 1/L.
func AGD(p *Problem, _ *rand.Rand) iter.Seq2[float64, []float64] {
	return func(yield func(float64, []float64) bool) {
		x, ahead, grad, t := p.vector(), p.vector(), p.vector(), 1.0
		for passes := 0.0; yield(passes, x); passes++ {
			p.gradient(grad, ahead, nil)
			kernels.Axpy(-1/p.L, grad, ahead)
			p.shrink(ahead, 1/p.L)
			next := (1 + math.Sqrt(1+4*t*t)) / 2
			momentum := (t - 1) / next
			if p.Mu > 0 {
				root := math.Sqrt(1 + p.L/p.Mu)
				momentum = (root - 1) / (root + 1)
			}
			kernels.Lerp(x, 1+momentum, ahead, x)
			x, ahead, t = ahead, x, next
		}
	}
}
