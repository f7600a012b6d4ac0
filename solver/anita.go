package solver

import (
	"context"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/solver/internal/precond"
	"github.com/anita/anita/solver/internal/proximal"
	"github.com/anita/anita/solver/internal/rowwise"
	"github.com/anita/anita/solver/internal/schedule"
	"github.com/anita/anita/solver/internal/search"
	"github.com/anita/anita/solver/internal/steps"
)

// tuned holds the parts of the tuned schedule. Each is made when a fit first needs it.
type tuned struct {
	search   *search.Search
	factored *precond.Factored
	schedule *schedule.Schedule
	walkers  *steps.Walkers
	proximal *proximal.Epoch
	rowwise  *rowwise.Epoch

	sweeping bool // epochs are rowwise's
	epochs   int  // since the fit started, or turned to another kind of them
}

// runTuned is Algorithm 1 with measured parameters. docs/algorithm.md sets the two side by side.
func (f *fit) runTuned(ctx context.Context) {
	t := f.resetTuned(ctx)
	// At zero, the slopes are too far off to reduce any variance. So a cold start
	// saves the pass for their gradient, and opens with an epoch that needs none.
	opening := t.sweeping || f.opts.Start == nil && f.stochastic() && f.rowsLeft() >= max(f.rows(), 2*fused.BatchRows)
	if opening {
		f.solveIntercepts(ctx)
	}
	for ; opening || f.snapshot(ctx) && !f.stalled(); opening = false { // ∇f(w), and the bound
		if !f.epoch(ctx, opening) { // the steps from w to x
			return
		}
		theta := t.search.Interpolate(ctx, f.at, !opening) // w ← θx + (1 − θ)w
		f.status = f.proof.Unchecked(f.at)
		if f.stochastic() {
			t.schedule.Learn(theta)
		}
		t.epochs++
	}
}

func (f *fit) resetTuned(ctx context.Context) *tuned {
	t := &f.tuned
	if t.search == nil {
		t.search, t.factored = search.New(f.objective), precond.NewFactored(f.objective, f.arena)
	}
	t.epochs = 0
	t.search.Forget()
	t.factored.Reset()
	expected := t.factored.StochasticEpochs()
	t.sweeping = f.opts.Start == nil && f.rowsLeft() >= fewestPasses*f.rows() && rowwise.Suits(f.objective, expected)
	switch {
	case f.objective.Penalty.L1 > 0:
		if t.proximal == nil {
			t.proximal = proximal.New(f.objective, f.arena)
		}
		t.proximal.Reset()
	case t.sweeping:
		if t.rowwise == nil {
			t.rowwise = rowwise.New(f.objective, f.arena)
		}
		t.rowwise.Reset(f.at, expected)
	default:
		f.startPreconditioned(ctx)
	}
	return t
}

func (f *fit) startPreconditioned(ctx context.Context) {
	t := &f.tuned
	t.sweeping, t.epochs = false, 0
	f.choosePreconditioner(ctx)
	if f.stochastic() {
		if t.schedule == nil {
			t.schedule, t.walkers = schedule.New(f.objective, f.arena), steps.New(f.objective, f.arena)
		}
		t.schedule.Reset()
	}
}

// With fewer passes left than this, only stochastic epochs are short enough.
const fewestPasses = 8

// choosePreconditioner turns to full steps where they pay, and the pass limit has room for a few.
func (f *fit) choosePreconditioner(ctx context.Context) {
	if t := &f.tuned; f.rowsLeft() >= fewestPasses*f.rows() {
		f.visit(t.factored.Choose(ctx, f.at, t.epochs))
		if t.factored.Chosen() {
			t.epochs = 0
		}
	}
}

// stochastic reports whether an epoch is a run of batched steps, and not of sweeps or one full step.
func (f *fit) stochastic() bool {
	return f.objective.Penalty.L1 == 0 && !f.tuned.sweeping && !f.tuned.factored.Chosen()
}

// epoch hands the search x − w. If the fit has to end first, it sets f.stop and returns false.
func (f *fit) epoch(ctx context.Context, opening bool) bool {
	t := &f.tuned
	switch {
	case t.sweeping && (t.rowwise.Slow() || f.rowsLeft() < f.rows()):
		f.startPreconditioned(ctx)
	case f.stochastic() && t.epochs > 0:
		f.choosePreconditioner(ctx)
	}
	f.packWhenItPays(ctx)
	move := t.search.NewMove(f.memory())
	switch {
	case f.stochastic():
		f.stochasticEpoch(ctx, move, opening)
	case t.sweeping:
		f.countSteps(t.rowwise.Run(ctx, move, f.at, f.opts.Tolerance, f.rowsLeft(), &f.random))
	case f.rowsLeft() < 0:
		f.stop = PassLimit
	case f.objective.Penalty.L1 > 0:
		f.visit(t.proximal.Run(ctx, move, f.at, f.status.Excess, &f.random))
	default:
		f.visit(t.factored.Step(ctx, move, f.at, f.status.Excess, &f.random))
	}
	return !f.cancelled(ctx) && f.stop == 0
}

func (f *fit) stochasticEpoch(ctx context.Context, move []float64, opening bool) {
	plan, visited := f.tuned.schedule.Plan(ctx, f.at, opening, f.rowsLeft(), &f.random)
	f.visit(visited)
	if plan.Rows < fused.BatchRows {
		f.stop = PassLimit
	}
	if !f.cancelled(ctx) && f.stop == 0 {
		f.countSteps(f.tuned.walkers.Run(ctx, move, f.at, plan, &f.random))
	}
}

// memory returns how many earlier moves the search weighs. One is momentum
// enough, unless the problem proves slow.
func (f *fit) memory() int {
	const quickStochastic, quickFull = 4, 12 // epochs
	if f.stochastic() {
		return max(1, f.tuned.epochs-quickStochastic)
	}
	return max(1, f.tuned.epochs-quickFull)
}

// packWhenItPays turns to the packed matrix once this fit's products have cost
// about as much as packing. Counting only its own keeps a fit's bits its own.
func (f *fit) packWhenItPays(ctx context.Context) {
	if f.snapshots == packAfter && f.objective.Width == 1 && f.objective.A.Packable() {
		f.objective.Products.UsePacked(ctx, true)
	}
}

// packAfter is in snapshots. Sooner, most fits would end before the copy has paid; later, long ones gain less.
const packAfter = 20
