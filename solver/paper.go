package solver

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/kernels"
)

// paper is the state of Algorithm 1.
//
// The algorithm as printed touches every column in every step. In terms of
// z = x − w, its interpolation is x̲ = w + θ·z, and its update
//
//	x⁺ = (x + μη·x̲)/(1 + μη) − (η/α)·(∇fᵢ(x̲) − ∇fᵢ(w) + ∇f(w))
//
// is z⁺ = (z − η′·(∇f(w) + δ·aᵢ))/(1 + μη), with δ the change in row i's slope:
// the penalty's λθ·z cancels μη·θ·z, since λ = μ and α = 1 + μη. There η′ = η,
// and for μ = 0, η′ = η/α. The kernels take that step at the cost of one row.
type paper struct {
	theorem
	random *rand.Rand
	t      float64
	offset kernels.Offset
	z      []float64
	steps  [1024]kernels.Step

	// The objective is not monotone, so the best snapshot is kept.
	best   []float64
	bestAt Progress
}

func (f *fit) runPaper(ctx context.Context) {
	if f.paper == nil {
		f.paper = &paper{random: rand.New(&f.random), z: f.perColumn(), best: f.perColumn()}
	}
	s := f.paper
	s.theorem, s.t, s.bestAt = theorem{f.rows(), f.smoothness(), f.opts.Lambda, math.Inf(1)}, 0, Progress{Objective: math.Inf(1)}
	clear(s.z)
	for f.snapshot(ctx) {
		if f.now.Objective < s.bestAt.Objective {
			s.bestAt = f.now
			copy(s.best, f.w)
		}
		s.offset.Reset(s.z, f.grad)
		theta := f.stepUntilSnapshot(ctx)
		if f.stop != 0 {
			break
		}
		// w⁺ = θx + (1 − θ)w, and x stays where it is.
		s.offset.Read(s.z)
		kernels.Axpy(theta, s.z, f.w)
		kernels.Scale(1-theta, s.z)
		f.products.Mul(ctx, f.at.Margin, f.w)
		if f.now.Objective = math.Inf(1); f.cancelled(ctx) {
			break
		}
		f.evaluate()
	}
	if !f.stop.Converged() && s.bestAt.Objective < f.now.Objective {
		f.now = f.progress(s.bestAt)
		copy(f.w, s.best)
	}
}

// smoothness returns L, the largest over the rows of fᵢ's smoothness.
func (f *fit) smoothness() float64 {
	var longest float64
	for i, square := range f.a.Square {
		longest = max(longest, f.weight(i)*square)
	}
	return longest*(f.rows()/f.mass)/4 + f.opts.Lambda
}

// stepUntilSnapshot steps until the coin says to move the snapshot, and returns
// that step's θ. If the fit has to end first, it sets f.stop.
func (f *fit) stepUntilSnapshot(ctx context.Context) (theta float64) {
	s := f.paper
	ex := kernels.Examples{X: kernels.CSR(f.at.Rows), Y: f.at.Y, Weight: f.at.Weight}
	at := kernels.Snapshot{Margin: f.at.Margin, Slope: f.at.Slope}
	var steps []kernels.Step
	for moved := false; !moved; {
		room := min(f.stepsLeft(), float64(len(s.steps)))
		if room < 1 {
			f.stop = PassLimit
		}
		if f.cancelled(ctx) || f.stop != 0 {
			return 0
		}
		steps, moved = s.draw(int(room))
		kernels.VarianceReducedSteps(&s.offset, ex, at, steps)
		f.countSteps(len(steps))
	}
	return steps[len(steps)-1].Theta
}

// draw returns up to n steps, ending with one whose coin moves the snapshot.
func (s *paper) draw(n int) (steps []kernels.Step, moved bool) {
	var k parameters
	var step kernels.Step
	for steps = s.steps[:0]; len(steps) < n && !moved; s.t++ {
		if len(steps) == 0 || s.mu == 0 { // Theorem 2's parameters are constant
			k = s.at(s.t)
			grow := 1 + s.mu*k.eta
			step = kernels.Step{Theta: k.theta, Eta: k.eta * grow / k.alpha, Decay: 1 / grow}
		}
		step.Row = s.random.IntN(int(s.n))
		if steps, moved = append(steps, step), s.random.Float64() < k.p; moved {
			s.t1 = min(s.t1, s.t)
		}
	}
	return steps, moved
}
