// Package steps runs an epoch of batched variance-reduced steps from a snapshot.
package steps

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/design"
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

// Walkers run the epochs of one fit. Each thread has one, and so does each shard.
// All start from the snapshot and draw on their own, and x is the mean of their points.
type Walkers struct {
	f       *objective.Function
	walkers []walker

	// The call in progress. Holding it here saves allocating a closure each time.
	ctx   context.Context //nolint:containedctx // for the length of one call
	at    *objective.Point
	epoch *schedule.Epoch
	run   func(thread int)
}

type walker struct {
	f       *objective.Function
	iterate iterate
	order   []int32
	random  rand.PCG
	move    []float64
	drawn   int
}

// New returns the walkers of f.
func New(f *objective.Function, arena *scratch.Arena) *Walkers {
	n, all := f.A.Len(), &Walkers{f: f, walkers: make([]walker, f.A.Threads())}
	for t := range all.walkers {
		w := &all.walkers[t]
		w.f, w.order = f, scratch.Dirty[int32](arena, max(min(n, drawRows), n/drawRounds, 1024)/batch*batch)
		if f.Width == 1 {
			w.iterate = &logistic{f: f, walk: fused.Walk{Arena: arena}}
		} else {
			w.iterate = newSoftmax(f, arena)
		}
		if t > 0 {
			w.move = f.PerColumn()
		}
	}
	all.run = func(t int) { all.walkers[t].run(all.ctx, all.at, all.epoch) }
	return all
}

// Run steps from at, and sets move to x − w. It returns the number of rows drawn.
func (all *Walkers) Run(ctx context.Context, move []float64, at *objective.Point, e *schedule.Epoch, random *rand.PCG) (drawn float64) {
	f := all.f
	all.ctx, all.at, all.epoch, all.walkers[0].move = ctx, at, e, move
	for t := range all.walkers {
		all.walkers[t].random.Seed(random.Uint64(), random.Uint64())
	}
	design.Parallel(len(all.walkers), all.run)
	all.ctx = nil
	for t := range all.walkers {
		if t > 0 {
			kernels.Axpy(1, all.walkers[t].move, move)
		}
		drawn += float64(all.walkers[t].drawn)
	}
	if share := f.LocalMass / f.Mass / float64(len(all.walkers)); share != 1 {
		kernels.Scale(share, move)
	}
	f.A.Group.SumColumns(move)
	return f.A.Group.Total(drawn)
}

func (w *walker) run(ctx context.Context, at *objective.Point, e *schedule.Epoch) {
	if e.Total > 0 {
		w.iterate.reset(at, e)
		w.drawn = w.step(ctx, e)
		w.iterate.finish(w.move)
		return
	}
	// No row has curvature. The search finds the length.
	w.drawn = 0
	clear(w.move)
	if !e.Opening {
		kernels.Axpy(-min(e.StepSize, 1), at.Grad, w.move)
	}
}

func (w *walker) step(ctx context.Context, e *schedule.Epoch) (drawn int) {
	a := w.f.A
	rounds := int(math.Ceil(e.Rows / float64(len(w.order))))
	order := w.order[:int(e.Rows/float64(rounds))/batch*batch]
	all := float64(rounds * len(order))
	draws := fused.Draws{Score: e.Score, Gain: e.Total / w.f.LocalMass / batch}
	rowWork := (1 + float64(len(a.Idx))/float64(a.Len())) * float64(1+w.f.Width/fused.Lanes)
	stage := batch * max(1, int(min(all/stages, stageEntries/rowWork))/batch)
	for round := 0; round < rounds && ctx.Err() == nil; round++ {
		sampler.Draw(order, e.Score, e.Total, &w.random)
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
