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

// iterate is x − w for one loss, in a form in which a step costs only its rows.
type iterate interface {
	// reset sets it to zero. In an opening epoch, slopes and gradient count as zero too.
	reset(at *objective.Point, e *schedule.Epoch)
	// batches takes one step for each batch of draws, as fused.Walk's Batches does.
	batches(draws fused.Draws, eta, decay float64)
	// finish writes it to move, and lets go of the snapshot.
	finish(move []float64)
}

// Walker runs the epochs of one fit.
type Walker struct {
	f       *objective.Function
	iterate iterate
	order   []int32
}

// New returns a walker on f.
func New(f *objective.Function, arena *scratch.Arena) *Walker {
	n := f.A.Len()
	w := &Walker{f: f, order: scratch.Dirty[int32](arena, max(min(n, drawRows), n/drawRounds, 1024)/batch*batch)}
	if f.Width == 1 {
		w.iterate = &logistic{f: f, walk: fused.Walk{Arena: arena}}
	} else {
		w.iterate = newSoftmax(f, arena)
	}
	return w
}

// Run steps from at to a point x, and sets move to x − w. With shards, x is the
// mean of their points. It returns the number of rows that this shard has drawn.
func (w *Walker) Run(ctx context.Context, move []float64, at *objective.Point, e *schedule.Epoch, random *rand.PCG) (drawn int) {
	f := w.f
	if e.Total > 0 {
		w.iterate.reset(at, e)
		drawn = w.step(ctx, e, random)
		w.iterate.finish(move)
	} else { // no row has curvature; the search finds the length
		clear(move)
		if !e.Opening {
			kernels.Axpy(-min(e.StepSize, 1), at.Grad, move)
		}
	}
	if f.A.Group != nil {
		kernels.Scale(f.LocalMass/f.Mass, move)
		f.A.Group.SumColumns(move)
	}
	return drawn
}

func (w *Walker) step(ctx context.Context, e *schedule.Epoch, random *rand.PCG) (drawn int) {
	a := w.f.A
	rounds := int(math.Ceil(e.Rows / float64(len(w.order))))
	order := w.order[:int(e.Rows/float64(rounds))/batch*batch]
	all := float64(rounds * len(order))
	draws := fused.Draws{Score: e.Score, Gain: e.Total / w.f.LocalMass / batch}
	rowWork := (1 + float64(len(a.Idx))/float64(a.Len())) * float64(1+w.f.Width/fused.Lanes)
	stage := batch * max(1, int(min(all/stages, stageEntries/rowWork))/batch)
	for round := 0; round < rounds && ctx.Err() == nil; round++ {
		sampler.Draw(order, e.Score, e.Total, random)
		for lo := 0; lo < len(order) && ctx.Err() == nil; lo += stage {
			draws.Order = order[lo:min(lo+stage, len(order))]
			left := all - float64(drawn) - float64(len(draws.Order))/2
			eta := e.StepSize * min(1, left/(all*taper))
			w.iterate.batches(draws, eta, 1/(1+eta*e.Mu))
			drawn += len(draws.Order)
		}
	}
	return drawn
}
