package solver

import (
	"context"
	"math"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/sampler"
)

const batch = fused.BatchRows

// tuned is the state of the tuned schedule. docs/algorithm.md compares it with the paper.
//
// An epoch takes batched variance-reduced steps from the snapshot w to a point
// x. The next snapshot is w + θ·(x − w) plus momentum, with θ and the momentum
// found by a search in which the objective cannot rise.
type tuned struct {
	plan
	search

	walk  fused.Walk
	order []int32

	// moves[0] is x − w. The next remembered ones are the snapshot's last moves.
	moves      []direction
	remembered int
	drift      float64 // the noise that moves have added to the snapshot's margins

	// The lowest values yet, and how many snapshots have not lowered one.
	objective, gradient float64
	idle                int
}

func (f *fit) newTuned() *tuned {
	// Drawing an order cannot be cancelled, so a very long one is drawn in rounds.
	n := f.a.Len()
	t := &tuned{order: make([]int32, max(min(n, 1<<20), n/8, 1024)/batch*batch)}
	t.score, t.gain = f.perRow(), f.perRow()
	// The plan's vectors are free while the search runs.
	t.search = search{curvature: t.score, scratch: t.gain, margin: f.perRow(), slope: f.perRow()}
	return t
}

func (f *fit) runTuned(ctx context.Context) {
	if f.cancelled(ctx) {
		return // before spending time on memory
	}
	if f.tuned == nil {
		f.tuned = f.newTuned()
	}
	t := f.tuned
	t.remembered, t.drift, t.objective, t.gradient = 0, 0, math.Inf(1), math.Inf(1)
	// At zero, the slopes are too far off to reduce any variance. So a cold start
	// saves the pass for their gradient, and opens with an epoch of plain SGD.
	t.reset(f.a.Square, f.opts.Start == nil && f.stepsLeft() >= max(f.rows(), 2*batch))
	if t.opening && f.opts.Intercept {
		f.solveIntercept(ctx)
	}
	for t.opening || f.snapshot(ctx) && !f.stalled() {
		if len(t.moves) == t.remembered {
			t.moves = append(t.moves, direction{w: f.perColumn(), margin: f.perRow()})
		}
		// The spare vectors, or the oldest move's, take the new move.
		spare := t.moves[t.remembered]
		copy(t.moves[1:], t.moves[:t.remembered])
		t.moves[0] = spare

		if !f.step(ctx, &t.moves[0]) {
			return
		}
		t.learn(f.interpolate(ctx))
	}
}

// stalled reports whether snapshots have long stopped getting better.
func (f *fit) stalled() bool {
	const patience = 50
	t := f.tuned
	if t.idle++; f.now.Objective < t.objective*(1-rounding) || f.now.GradientNorm < 0.9*t.gradient {
		t.objective, t.gradient, t.idle = f.now.Objective, min(t.gradient, f.now.GradientNorm), 0
	}
	if t.idle == patience {
		f.stop = Stalled
	}
	return f.stop != 0
}

// step runs one epoch and sets move to x − w. If the fit has to end first, it
// sets f.stop and returns false.
func (f *fit) step(ctx context.Context, move *direction) bool {
	t := f.tuned
	eta, rows := f.planEpoch(ctx, move.w)
	if rows = min(rows, f.stepsLeft()); rows < batch {
		f.stop = PassLimit
	}
	if f.cancelled(ctx) || f.stop != 0 {
		return false
	}
	anchor := f.at
	if t.opening {
		anchor.Slope = t.slope // the search has no use for it yet
		clear(anchor.Slope)
		clear(f.grad)
	}
	t.walk.Reset(nil, f.grad, t.metric)
	t.walk.SetInterceptMetric(t.interceptMetric)
	if t.total > 0 {
		f.walk(ctx, &anchor, eta, rows)
		t.walk.Read(move.w)
	} else {
		copy(move.w, f.grad) // no row has curvature; the search finds the sign and length
	}
	f.products.Mul(ctx, move.margin, move.w)
	if move.intercept = t.walk.Intercept(); f.opts.Intercept {
		kernels.Axpy(move.intercept, f.unit, move.margin)
	}
	move.noise = math.Sqrt(kernels.SquaredNorm(move.margin))
	return !f.cancelled(ctx)
}

// walk steps on about the given number of rows. The step tapers to zero, which
// cools the noise as averaging the iterates would.
func (f *fit) walk(ctx context.Context, anchor *fused.Anchor, eta, rows float64) {
	const taper, stairs = 0.8, 16
	t := f.tuned
	rounds := int(math.Ceil(rows / float64(len(t.order))))
	order := t.order[:int(rows/float64(rounds))/batch*batch]
	draws, all := fused.Draws{Gain: t.gain}, float64(rounds*len(order))
	if f.opts.Intercept {
		draws.Unit = f.unit
	}
	// A stair has one step size, and is short enough to notice a cancellation.
	stair := batch * max(1, int(min(all/stairs, (1<<18)/(1+float64(len(f.a.Idx))/f.rows())))/batch)
	left := all
	for range rounds {
		sampler.Draw(order, t.score, t.total, &f.random)
		for lo := 0; lo < len(order) && ctx.Err() == nil; lo += stair {
			draws.Order = order[lo:min(lo+stair, len(order))]
			size := float64(len(draws.Order))
			eta := eta * min(1, (left-size/2)/(all*taper))
			t.walk.Batches(anchor, draws, eta, 1/(1+eta*f.mu()))
			f.countSteps(len(draws.Order))
			left -= size
		}
	}
}

// interpolate moves the snapshot, and returns the θ that the search chose.
func (f *fit) interpolate(ctx context.Context) (theta float64) {
	t := f.tuned
	t.dirs = append(t.dirs[:0], t.moves[:1+t.remembered]...)
	if f.opts.Intercept {
		t.dirs = append(t.dirs, direction{margin: f.unit, intercept: 1})
	}
	at := f.minimize(ctx, &t.search)
	if at == (vector{}) {
		t.remembered = 0
		return 0
	}
	move := &t.moves[0]
	move.scale(at[0])
	for a, d := range t.dirs[1:] {
		move.add(at[a+1], d)
	}
	kernels.Axpy(1, move.w, f.w)
	f.intercept += move.intercept
	// The search's penalty is a difference, which loses digits if w shrinks a lot.
	f.now.Objective = f.objective(t.loss, kernels.SquaredNorm(f.w))

	// One move is momentum enough, unless the problem proves slow.
	t.remembered = min(t.remembered+1, max(1, t.epoch-3), maxRemembered)
	f.limitDrift(ctx, move.noise)
	return at[0]
}

// limitDrift recomputes the margins before the rounding that moves add to them
// could matter to the proof.
func (f *fit) limitDrift(ctx context.Context, noise float64) {
	const ulps = 256
	t := f.tuned
	if t.drift += noise; t.drift <= ulps*math.Sqrt(kernels.SquaredNorm(f.at.Margin)) {
		return
	}
	if f.products.Mul(ctx, t.margin, f.w); ctx.Err() != nil {
		return
	}
	if f.opts.Intercept {
		kernels.Axpy(f.intercept, f.unit, t.margin)
	}
	copy(f.at.Margin, t.margin)
	f.evaluate()
	t.drift, t.remembered = 0, 0
}
