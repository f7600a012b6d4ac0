package solver

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/steps"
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
	walk   fused.Walk
	z      []float64
	steps  [1024]kernels.Step

	// The objective is not monotone, so the best snapshot is kept.
	best       []float64
	bestStatus objective.Status
}

// runPaper is Algorithm 1.
func (f *fit) runPaper(ctx context.Context) {
	if f.paper == nil {
		f.paper = &paper{random: rand.New(&f.random), z: f.objective.PerColumn(), best: f.objective.PerColumn()}
		f.paper.walk.Arena = f.arena
	}
	s, z := f.paper, f.objective.Weights(f.paper.z)
	s.theorem, s.t = theorem{f.rows(), f.smoothness(), f.opts.Lambda, math.Inf(1)}, 0
	s.bestStatus = f.status
	copy(s.best, f.at.W)
	clear(s.z)
	for f.snapshot(ctx) {
		if f.status.Objective <= s.bestStatus.Objective {
			s.bestStatus = f.status
			copy(s.best, f.at.W)
		}
		s.walk.Reset(z, f.objective.Weights(f.at.Grad), nil)
		theta := f.stepUntilSnapshot(ctx)
		if f.stop != 0 {
			break
		}
		// w⁺ = θx + (1 − θ)w, and x stays where it is.
		s.walk.Read(z)
		kernels.Axpy(theta, s.z, f.at.W)
		kernels.Scale(1-theta, s.z)
		if !f.evaluate(ctx) {
			break
		}
	}
	if !f.stop.Converged() && s.bestStatus.Objective < f.status.Objective {
		f.status = s.bestStatus
		copy(f.at.W, s.best)
	}
}

// smoothness returns L, the largest over the rows of fᵢ's smoothness.
func (f *fit) smoothness() float64 {
	var longest float64
	for i, square := range f.objective.A.Square {
		longest = max(longest, fused.OrOne(f.opts.RowWeights, i)*square)
	}
	return longest*(f.rows()/f.objective.Mass)/4 + f.opts.Lambda
}

// stepUntilSnapshot steps until the coin says to move the snapshot, and returns
// that step's θ. If the fit has to end first, it sets f.stop.
func (f *fit) stepUntilSnapshot(ctx context.Context) (theta float64) {
	s, anchor := f.paper, steps.Anchor(f.objective, f.at)
	for moved := false; !moved; {
		room := min(f.rowsLeft(), float64(len(s.steps)))
		if room < 1 {
			f.stop = PassLimit
		}
		if f.cancelled(ctx) || f.stop != 0 {
			return 0
		}
		var drawn []kernels.Step
		drawn, moved = s.draw(int(room))
		s.walk.Begin(&anchor)
		for _, step := range drawn {
			s.walk.Step(&anchor, step.Row, step.Theta, step.Eta, step.Decay)
			theta = step.Theta
		}
		s.walk.End(&anchor)
		f.countSteps(float64(len(drawn)))
	}
	return theta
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
		steps, moved = append(steps, step), s.random.Float64() < k.p
		if moved {
			s.t1 = min(s.t1, s.t)
		}
	}
	return steps, moved
}
