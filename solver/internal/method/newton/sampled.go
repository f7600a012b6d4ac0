package newton

import (
	"context"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/solver/internal/hessian"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

// sampled is the inverse of a sampled Hessian.
type sampled struct {
	hessian.Sampled

	f         *objective.Function
	refreshes int
	solution  []float64
}

// Only one refresh in so many measures each row's importance, which changes more slowly than its curvature.
const reweighPeriod = 3

func (h *sampled) refresh(ctx context.Context, s *method.State, draws float64) (visited float64) {
	if !h.Exact(draws) {
		visited = h.reweigh(ctx, s.At)
	}
	visited += h.Assemble(ctx, s.At, draws, &s.Random)
	h.Factor(ctx)
	if h.Spoilt() { // the columns are nearly dependent, so this fit needs float64
		h.MayRound = false
		return visited + h.refresh(ctx, s, draws)
	}
	return visited
}

func (h *sampled) reweigh(ctx context.Context, at *objective.Point) (visited float64) {
	if h.refreshes%reweighPeriod == 0 {
		h.Measure(ctx, at)
		h.Weigh(ctx)
		visited = float64(h.f.A.AllRows)
	}
	h.refreshes++
	return visited
}

// step may be given one vector as both move and grad.
func (h *sampled) step(_ context.Context, move, grad []float64) (visited float64) {
	// The Hessian has each class's columns together, and the gradient each column's classes.
	size, classes := h.Size(), h.f.Loss.Classes()
	h.f.Resize(size*classes, &h.solution)
	for k := range size {
		for class, g := range grad[h.Place(k):][:classes] {
			h.solution[class*size+k] = -g
		}
	}
	h.Solve(h.solution)
	slice.Clear(move)
	for k := range size {
		for class := range classes {
			move[h.Place(k)+class] = h.solution[class*size+k]
		}
	}
	return 0
}
