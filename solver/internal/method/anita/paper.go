package anita

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

// Paper is Algorithm 1 as printed, with the parameters of its theorems. It is built from what package
// kernels exports: LogisticGradient takes a snapshot, VarianceReducedSteps moves x, and Lerp moves w.
type Paper struct {
	f       *objective.Function
	theorem Theorem
	random  rand.Rand
	t       float64 // steps so far

	y        []float64 // each label times its row's scale
	snapshot kernels.Snapshot
	x        []float64
	z        kernels.Offset // x − w, during an epoch

	lead, grad []float64 // what z is reset from
	steps      [1024]kernels.Step
}

// NewPaper returns the method for f, which has the logistic loss, no intercept, no L1 penalty and no shards.
func NewPaper(f *objective.Function) *Paper {
	return &Paper{
		f: f, x: f.Weights(f.PerColumn()), lead: f.Weights(f.PerColumn()), grad: f.Weights(f.PerColumn()),
		y: f.PerRow(), snapshot: kernels.Snapshot{Margin: f.PerRow(), Slope: f.PerRow()},
	}
}

// Name implements method.Method.
func (*Paper) Name() string { return method.ANITA }

// Start implements method.Method.
func (p *Paper) Start(s *method.State) method.Needs {
	f, n := p.f, s.Budget.Rows
	var longest float64
	for i, y := range f.Logistic.Y {
		p.y[i] = y * f.A.RowScale(i)
		longest = max(longest, slice.OrOne(f.Logistic.Weight, i)*f.A.Square[i])
	}
	p.theorem = Theorem{N: n, L: longest*(n/f.Mass)/4 + f.Penalty.L2, Mu: f.Penalty.L2, T1: math.Inf(1)}
	p.random, p.t = *rand.New(&s.Random), 0
	slice.Copy(p.x, f.Weights(s.At.W))
	return method.Needs{Gradient: true, BestKept: true, FewProducts: true}
}

// examples returns the rows from lo to hi−1.
func (p *Paper) examples(lo, hi int) kernels.Examples {
	return kernels.Examples{X: kernels.CSR(p.f.A.Slice(lo, hi)), Y: p.y[lo:hi], Weight: slice.Part(p.f.Logistic.Weight, lo, hi)}
}

// Snapshot implements method.Snapshotter: it finds f(w) and ∇f(w) in one pass.
func (p *Paper) Snapshot(ctx context.Context, at *objective.Point) {
	f, w, grad := p.f, p.f.Weights(at.W), p.f.Weights(at.Grad)
	slice.Clear(at.Grad)
	var loss exact.Sum
	f.A.Slabs(ctx, func(lo, hi int) {
		keep := kernels.Snapshot{Margin: p.snapshot.Margin[lo:hi], Slope: p.snapshot.Slope[lo:hi]}
		loss.Add(kernels.LogisticGradient(grad, p.examples(lo, hi), w, &keep))
	})
	slice.Copy(at.Margin, p.snapshot.Margin)
	slice.Copy(at.Slope, p.snapshot.Slope)
	for i, scale := range f.A.Scale { // the proof wants a row's scale in its margin, not in its label
		at.Margin[i] *= scale
		at.Slope[i] /= scale
	}
	kernels.Scale(1/f.Mass, grad)
	kernels.Axpy(f.Penalty.L2, w, grad)
	f.SetLoss(at, loss.Value()/f.Mass)
}

// Advance implements method.Method. It steps until the coin moves the snapshot.
func (p *Paper) Advance(ctx context.Context, s *method.State) bool {
	w, meanWeight := p.f.Weights(s.At.W), p.f.Mass/p.theorem.N
	slice.Copy(p.lead, p.x)
	kernels.Axpy(-1, w, p.lead)
	// A kernel weighs row i by ωᵢ, and the paper by ωᵢ/meanWeight. So η is divided by that, and ∇f(w) multiplied.
	slice.Copy(p.grad, p.f.Weights(s.At.Grad))
	kernels.Scale(meanWeight, p.grad)
	p.z.Reset(p.lead, p.grad)

	atOnce := min(float64(len(p.steps)), 1+poll.Work/rowWork(p.f))
	for ctx.Err() == nil && s.Budget.Left() >= 1 {
		steps, heads := p.draw(int(min(atOnce, s.Budget.Left())), meanWeight)
		kernels.VarianceReducedSteps(&p.z, p.examples(0, len(p.y)), p.snapshot, steps)
		s.Budget.Step(float64(len(steps)))
		if heads {
			p.z.Read(p.x)
			kernels.Axpy(1, w, p.x)
			kernels.Lerp(w, steps[len(steps)-1].Theta, p.x, w)
			s.At.Objective = math.Inf(1) // until the next Snapshot
			return true
		}
	}
	return false
}

// draw returns up to n steps. It ends early at a step whose coin comes up heads, which has the probability p.
func (p *Paper) draw(n int, meanWeight float64) (steps []kernels.Step, heads bool) {
	steps = p.steps[:0]
	var k Parameters
	var step kernels.Step
	for len(steps) < n && !heads {
		if len(steps) == 0 || p.theorem.Mu == 0 { // only Theorem 1's parameters change with each step
			k = p.theorem.At(p.t)
			// The kernel divides its whole step by 1 + μη, where the paper divides by α.
			grow := 1 + p.theorem.Mu*k.Eta
			step = kernels.Step{Theta: k.Theta, Eta: k.Eta * grow / k.Alpha / meanWeight, Decay: 1 / grow}
		}
		step.Row = p.random.IntN(len(p.y))
		steps = append(steps, step)
		heads = p.random.Float64() < k.P
		if heads {
			p.theorem.T1 = min(p.theorem.T1, p.t)
		}
		p.t++
	}
	return steps, heads
}
