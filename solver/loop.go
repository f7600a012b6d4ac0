package solver

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/solver/internal/method"
)

// run is the loop of every fit. It goes from the weights in f.At to the best snapshot.
func (f *fit) run(ctx context.Context) {
	f.start(ctx, f.chooser.first(ctx, &f.State, &f.opts))
	if !f.needs.Gradient {
		f.solveOnMargins(ctx)
		f.advance(ctx)
	}
	f.best.reset(f, f.needs.BestKept)
	for f.stop == 0 {
		f.snapshot(ctx)
		if f.stop == 0 && f.doneRounding() {
			f.stopRounding(ctx)
			continue
		}
		f.best.keep(f)
		if f.stop == 0 {
			f.checkProgress()
		}
		if f.stop == 0 {
			f.advance(ctx)
		}
	}
	f.best.restore(f)
}

func (f *fit) start(ctx context.Context, m method.Method) {
	f.running, f.epochs = m, 0
	f.needs = m.Start(&f.State)
	if !f.needs.FewProducts && f.classes == 1 {
		f.objective.Products.ExpectMany(ctx)
	}
	f.rounding = rounding{due: f.needs.RoundedWillDo, objective: math.Inf(1), excess: math.Inf(1)}
}

// advance runs an epoch of whichever method suits now.
func (f *fit) advance(ctx context.Context) {
	if f.chooser.findsStiff(ctx, &f.State) {
		f.start(ctx, f.chooser.pick(&f.State))
		return // they are solved before the next snapshot
	}
	if c := &f.chooser; f.running == c.tuned && f.epochs > 0 && c.newtonOrANITA(&f.State, f.epochs) == c.newton {
		f.start(ctx, c.newton)
		if f.objective.Products.Rounded() {
			f.stopRounding(ctx)
			return
		}
	}
	before := f.At.Objective
	outcome := f.epoch(ctx)
	if outcome == method.TooSlow {
		f.start(ctx, f.chooser.newtonOrANITA(&f.State, 0))
		outcome = f.epoch(ctx)
	}
	if outcome == method.OutOfPasses {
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

func (f *fit) epoch(ctx context.Context) method.Outcome {
	if f.rounding.due {
		f.startRounding(ctx)
	}
	return f.running.Advance(ctx, &f.State)
}

// snapshot takes the gradient and the gap at f.At, reports them, and ends the fit if they suffice.
func (f *fit) snapshot(ctx context.Context) {
	f.solveOnMargins(ctx)
	if own, ok := f.running.(method.Snapshotter); ok {
		own.Snapshot(ctx, f.At)
	} else {
		f.objective.Gradient(ctx, f.At)
	}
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
	now := f.progress()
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

// solveOnMargins solves for what needs no pass over the matrix: the stiff directions and the intercepts.
func (f *fit) solveOnMargins(ctx context.Context) {
	stiff := !f.Stiff.Empty() && f.objective.Penalty.L1 == 0
	if !f.opts.Intercept && !stiff {
		return
	}
	accuracy := f.proof.InterceptAccuracy(f.At)
	if stiff {
		f.Stiff.Solve(ctx, f.At, f.Search.Room(), f.proof.Expected(), accuracy)
	}
	if f.opts.Intercept {
		f.objective.SolveIntercepts(ctx, f.At, accuracy)
	}
	f.status = f.proof.Unchecked(f.At)
}

// cancelled ends the fit if the context has ended on any shard, and reports whether it has.
func (f *fit) cancelled(ctx context.Context) bool {
	if group := f.objective.A.Group; ctx.Err() != nil || group != nil && group.Any(f.interrupted() != nil) {
		f.stop = Cancelled
	}
	return f.stop == Cancelled
}
