package solver

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/solver/internal/method"
)

// run is the loop of every fit. It goes from the weights in f.At to the best snapshot.
func (f *fit) run(ctx context.Context) {
	f.open(ctx, f.chooser.first(ctx, &f.State, &f.opts))
	if f.stop == 0 && f.chooser.startsOver(f.running) {
		f.Cold = true
		f.open(ctx, f.chooser.unswept(ctx, &f.State))
	}
	f.best.status.Objective = math.Inf(1)
	for f.stop == 0 {
		f.snapshot(ctx)
		if f.stop == 0 && f.doneRounding() {
			f.stopRounding(ctx)
			continue
		}
		f.keepBest()
		if f.stop == 0 {
			f.checkProgress(ctx)
		}
		if f.stop == 0 {
			f.advance(ctx)
		}
	}
	f.restoreBest()
}

// open starts the fit with a method, and runs its first epoch if that needs no snapshot.
func (f *fit) open(ctx context.Context, m method.Method) {
	f.start(ctx, m)
	if !f.needs.Gradient && !f.cancelled(ctx) {
		f.solveOnMargins(ctx)
		f.advance(ctx)
	}
}

func (f *fit) start(ctx context.Context, m method.Method) {
	f.running, f.epochs, f.stall = m, 0, newStall()
	f.needs = m.Start(&f.State)
	if !f.needs.Bare {
		f.objective.SetRows(ctx, f.At)
	}
	if !f.needs.FewProducts && f.classes == 1 {
		f.objective.Products.ExpectMany(ctx)
	}
	f.rounding = rounding{due: f.needs.RoundedWillDo, objective: math.Inf(1), excess: math.Inf(1)}
}

// advance runs an epoch of whichever method suits now, unless that needs another snapshot first.
func (f *fit) advance(ctx context.Context) {
	rounded, stiff := f.objective.Products.Rounded(), f.Block.Stiff()
	if next := f.chooser.next(ctx, &f.State, f.running, f.epochs); next != nil {
		f.start(ctx, next)
	}
	stiffer := f.Block.Stiff() > stiff
	if rounded && (stiffer || !f.needs.RoundedWillDo) {
		f.stopRounding(ctx)
		return
	}
	if stiffer {
		return // the new directions are solved before the next snapshot
	}
	if f.rounding.due {
		f.startRounding(ctx)
	}
	before := f.At.Objective
	if !f.running.Advance(ctx, &f.State) {
		f.stop = PassLimit
		f.cancelled(ctx)
		return
	}
	if !f.cancelled(ctx) || f.At.Objective < before {
		f.methods = slices.Compact(append(f.methods, f.running.Name()))
	}
	f.Cold = false
	f.epochs++
	f.status = f.proof.Unchecked(f.At)
}

// snapshot takes the gradient and the gap at f.At, reports them, and ends the fit if they suffice.
func (f *fit) snapshot(ctx context.Context) {
	f.takeGradient(ctx)
	if f.cancelled(ctx) {
		return
	}
	if f.objective.Products.Rounded() {
		f.status = f.proof.Estimate(f.At)
	} else {
		final := f.Budget.Left() < 2*f.Budget.Rows || f.stall.idle == patience-1
		f.status = f.proof.Bound(ctx, f.At, final)
	}
	f.Excess, f.GradientNorm = f.status.Excess, f.status.GradientNorm
	f.Budget.Visits += f.Budget.Rows
	f.snapshots++
	f.tighten(ctx)
	now := f.progress()
	f.Gap = now.Gap
	if f.opts.OnSnapshot != nil {
		f.opts.OnSnapshot(now)
	}
	switch {
	case now.Gap <= f.Tolerance:
		f.stop = Proven
	case f.status.Flat:
		f.stop = SmallGradient
	}
}

func (f *fit) takeGradient(ctx context.Context) {
	if f.HasGradient {
		f.HasGradient = false
		return
	}
	f.solveOnMargins(ctx)
	if own, ok := f.running.(method.Snapshotter); ok {
		own.Snapshot(ctx, f.At)
	} else {
		f.objective.Gradient(ctx, f.At)
	}
}

// tighten gives the proof the running method's own dual variables, if it has any and the snapshot's slopes do not suffice.
func (f *fit) tighten(ctx context.Context) {
	dualist, ok := f.running.(method.Dualist)
	visits := f.Budget.Visits + f.Budget.Rows/2
	if !ok || f.progress().Gap <= f.Tolerance || visits > f.Budget.MaxPasses*f.Budget.Rows {
		return
	}
	if tangents := dualist.Tangents(&f.State); tangents != nil {
		f.proof.Tighten(ctx, f.At, tangents)
		f.Budget.Visits = visits
	}
}

// solveOnMargins solves for what needs no pass over the matrix: the stiff directions and the intercepts.
func (f *fit) solveOnMargins(ctx context.Context) {
	if f.At.Bare || !f.opts.Intercept && f.Block.Stiff() == 0 {
		return
	}
	var imbalance float64
	if f.opts.Intercept {
		imbalance = f.proof.InterceptAccuracy(f.At)
	}
	f.Block.Solve(ctx, f.At, f.proof.Expected(), imbalance)
	f.status = f.proof.Unchecked(f.At)
}

// cancelled ends the fit if the context has ended on any shard, and reports whether it has.
func (f *fit) cancelled(ctx context.Context) bool {
	if group := f.objective.Shards; ctx.Err() != nil || group != nil && group.Any(f.interrupted() != nil) {
		f.stop = Cancelled
	}
	return f.stop == Cancelled
}
