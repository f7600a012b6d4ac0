package newton

import (
	"context"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/solver/internal/hessian"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

// block is the inverse of a sampled Hessian.
type block struct {
	hessian.Sampled

	f         *objective.Function
	refreshes int
	solution  []float64
}

// reweigh reports whether the nth refresh measures each row's importance again.
// Importance changes more slowly than curvature does.
func reweigh(n int) bool { return n%3 == 0 }

func (b *block) refresh(ctx context.Context, s *method.State, draws float64) (visited float64) {
	if reweigh(b.refreshes) {
		b.Measure(ctx, s.At)
		b.Weigh(ctx)
		visited = float64(b.f.A.AllRows)
	}
	b.refreshes++
	visited += b.Assemble(ctx, s.At, draws, &s.Random)
	b.Factor(ctx)
	if b.Spoilt() { // the columns are nearly dependent, so this fit needs float64
		b.MayRound = false
		return visited + b.refresh(ctx, s, draws)
	}
	return visited
}

func (b *block) step(_ context.Context, move, grad []float64) (visited float64) {
	// The Hessian has each class's columns together, and the gradient each column's classes.
	size, width, classes := b.Size(), b.f.Width, b.f.Loss.Classes()
	b.solution = scratch.Fit(b.Arena, b.solution, size*classes)
	place := func(k int) int {
		if k == len(b.Columns.List) {
			return b.f.A.Cols * width
		}
		return int(b.Columns.List[k]) * width
	}
	for k := range size {
		for class, g := range grad[place(k):][:classes] {
			b.solution[class*size+k] = -g
		}
	}
	b.Solve(b.solution)
	slice.Clear(move)
	for k := range size {
		for class := range classes {
			move[place(k)+class] = b.solution[class*size+k]
		}
	}
	return 0
}
