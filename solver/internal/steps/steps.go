// Package steps runs an epoch of batched variance-reduced steps from a snapshot.
package steps

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/sampler"
	"github.com/anita/anita/solver/internal/schedule"
)

const (
	batch = fused.BatchRows
	// The step size falls to zero over the last taper of an epoch, which cools the
	// noise as averaging the iterates would. It does so in about this many stages.
	taper, stages = 0.8, 16
	// stageEntries keeps a stage short enough to notice a cancellation.
	stageEntries = 1 << 17
	// Drawing cannot be cancelled, so more than drawRows are drawn in up to drawRounds rounds a pass.
	drawRows, drawRounds = 1 << 18, 8
)

// Walker holds the iterate of one fit.
type Walker struct {
	f      *objective.Function
	walk   fused.Walk
	anchor fused.Anchor
	order  []int32
	zeros  []float64
	arena  *scratch.Arena
}

// New returns a walker on f, whose loss is the logistic one.
func New(f *objective.Function, arena *scratch.Arena) *Walker {
	n := f.A.Len()
	w := &Walker{f: f, arena: arena, order: scratch.Dirty[int32](arena, max(min(n, drawRows), n/drawRounds, 1024)/batch*batch)}
	w.walk.Arena = arena
	return w
}

// Anchor returns what the step kernels need to know of a snapshot.
func Anchor(f *objective.Function, at *objective.Point) fused.Anchor {
	loss := f.Loss.(*objective.Logistic)
	rows := fused.Examples{Rows: f.A.Rows, Y: loss.Y, Weight: loss.Weight}
	return fused.Anchor{Examples: rows, Margin: at.Margin, Slope: at.Slope, Scale: f.A.Scale}
}

// Run steps from at to a point x, and sets move to x − w. With shards, x is the
// mean of their points. It returns the number of rows that this shard has drawn.
func (w *Walker) Run(ctx context.Context, move []float64, at *objective.Point, e schedule.Epoch, random *rand.PCG) (drawn int) {
	f, grad := w.f, w.f.Weights(at.Grad)
	w.anchor = Anchor(f, at)
	if e.Opening {
		w.zeros = scratch.Fit(w.arena, w.zeros, max(f.A.Len(), f.A.Cols))
		clear(w.zeros)
		w.anchor.Slope, grad = w.zeros[:f.A.Len()], w.zeros[:f.A.Cols]
	}
	if e.Total > 0 {
		w.walk.Reset(nil, grad, e.Preconditioner.Factor)
		w.walk.SetInterceptMetric(e.Preconditioner.Intercept)
		drawn = w.step(ctx, e, random)
		w.walk.Read(f.Weights(move))
		f.Intercepts(move)[0] = w.walk.Intercept()
	} else { // no row has curvature; the search finds the length
		clear(move)
		kernels.Axpy(-min(e.StepSize, 1), grad, f.Weights(move))
	}
	w.anchor = fused.Anchor{} // let go of the caller's slices
	if f.A.Group != nil {
		kernels.Scale(f.LocalMass/f.Mass, move)
		f.A.Group.SumColumns(move)
	}
	return drawn
}

func (w *Walker) step(ctx context.Context, e schedule.Epoch, random *rand.PCG) (drawn int) {
	a := w.f.A
	rounds := int(math.Ceil(e.Rows / float64(len(w.order))))
	order := w.order[:int(e.Rows/float64(rounds))/batch*batch]
	all := float64(rounds * len(order))
	draws := fused.Draws{Score: e.Score, Gain: e.Total / w.f.LocalMass / batch}
	stage := batch * max(1, int(min(all/stages, stageEntries/(1+float64(len(a.Idx))/float64(a.Len()))))/batch)
	for round := 0; round < rounds && ctx.Err() == nil; round++ {
		sampler.Draw(order, e.Score, e.Total, random)
		for lo := 0; lo < len(order) && ctx.Err() == nil; lo += stage {
			draws.Order = order[lo:min(lo+stage, len(order))]
			left := all - float64(drawn) - float64(len(draws.Order))/2
			eta := e.StepSize * min(1, left/(all*taper))
			w.walk.Batches(&w.anchor, draws, eta, 1/(1+eta*e.Mu))
			drawn += len(draws.Order)
		}
	}
	return drawn
}
