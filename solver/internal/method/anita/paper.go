package anita

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

// paper is the schedule of the paper's theorems. A step has one row, drawn uniformly,
// and ends the epoch with probability p.
type paper struct {
	Theorem

	f      *objective.Function
	epoch  epoch
	random rand.Rand
	rows   [1024]int32

	t     float64 // steps so far
	left  float64 // steps that the budget allows
	theta float64 // of the last step
	over  bool    // the coin has ended the epoch
}

// NewPaper returns ANITA with the parameters of Theorem 1 for λ = 0, and of Theorem 2 otherwise.
// f has the logistic loss, no intercept, no L1 penalty and no shards.
func NewPaper(f *objective.Function, arena *scratch.Arena) *Method {
	z := f.PerColumn()
	return newMethod(f, arena, &paper{f: f, epoch: epoch{lead: z, end: z, leadShare: 1, batch: 1, metric: new(diagonal)}}, 1)
}

func (p *paper) start(s *method.State) method.Needs {
	p.Theorem = Theorem{N: s.Budget.Rows, L: p.smoothness(), Mu: p.f.Penalty.L2, T1: math.Inf(1)}
	p.random, p.t = *rand.New(&s.Random), 0
	slice.Clear(p.epoch.lead)
	return method.Needs{Gradient: true, BestKept: true}
}

// smoothness returns L, the largest smoothness of any fᵢ.
func (p *paper) smoothness() float64 {
	f := p.f
	var longest float64
	for i, square := range f.A.Square {
		longest = max(longest, slice.OrOne(f.Logistic.Weight, i)*square)
	}
	return longest*(float64(f.A.AllRows)/f.Mass)/4 + f.Penalty.L2
}

func (p *paper) plan(_ context.Context, s *method.State) *epoch {
	p.epoch.at, p.left, p.over = s.At, s.Budget.Left(), false
	return &p.epoch
}

func (p *paper) next(int) fused.Steps {
	k, rows := p.At(p.t), p.rows[:0]
	if p.Mu == 0 {
		rows = rows[:0:1] // Theorem 1's parameters change with each step
	}
	for !p.over && p.left >= 1 && len(rows) < cap(rows) {
		rows = append(rows, int32(p.random.IntN(int(p.N))))
		p.over = p.random.Float64() < k.P
		if p.over {
			p.theta, p.T1 = k.Theta, min(p.T1, p.t)
		}
		p.t++
		p.left--
	}
	// Under Theorem 1, α is not 1 + μη, and the kernels' step size is η/α.
	grow := 1 + p.Mu*k.Eta
	return fused.Steps{Rows: rows, Theta: k.Theta, Eta: k.Eta * grow / k.Alpha, Decay: 1 / grow}
}

func (p *paper) interpolate(ctx context.Context, s *method.State) method.Outcome {
	if !p.over {
		return method.OutOfPasses
	}
	z := p.epoch.end
	kernels.Axpy(p.theta, z, s.At.W)
	kernels.Scale(1-p.theta, z) // x stays where it is
	p.f.Evaluate(ctx, s.At)
	return method.Advanced
}
