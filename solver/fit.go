package solver

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/solver/internal/objective"
)

// stream is the half of the random state that the seed does not set.
const stream = 0x616e697461

// fit is what both schedules share: the snapshot, its proof and its cost.
// Its memory is reused by later fits.
type fit struct {
	objective *objective.Function
	logistic  objective.Logistic
	classes   int
	arena     *scratch.Arena
	opts      Options
	random    rand.PCG

	at     *objective.Point // the snapshot
	proof  objective.Proof
	status objective.Status // of at
	stop   Stop
	stall  stall

	visits, steps     float64 // rows, of all shards
	snapshots, rounds int

	// With shards, the parts never see the caller's context: a shard that stopped
	// alone would leave the others waiting. interrupted asks it, between epochs.
	interrupted func() error

	tuned    tuned
	paper    *paper
	unfolded []float64
}

func (f *fit) reset(l labels, opts *Options) {
	f.opts = *opts
	f.opts.Tolerance, f.opts.MaxPasses = cmp.Or(opts.Tolerance, DefaultTolerance), cmp.Or(opts.MaxPasses, DefaultMaxPasses)
	group := f.objective.A.Group
	f.random.Seed(opts.Seed, stream+uint64(group.Index()))

	f.logistic = objective.Logistic{Y: l.y, Weight: opts.RowWeights}
	problem := objective.Problem{Loss: &f.logistic, Intercept: opts.Intercept}
	if l.softmax() {
		problem.Loss = objective.NewSoftmax(l.class, l.classes, opts.RowWeights, group)
	}
	problem.Penalty = objective.Penalty{L1: opts.Lambda * opts.L1Ratio, L2: opts.Lambda * (1 - opts.L1Ratio)}
	f.objective.Reset(problem)
	f.objective.Products.UsePacked(context.Background(), false)
	f.proof.Reset(f.objective, f.opts.Tolerance)
	if f.at == nil {
		f.at = f.objective.NewPoint()
	}
	f.stop, f.stall = 0, stall{objective: math.Inf(1), gradient: math.Inf(1)}
	f.visits, f.steps, f.snapshots, f.rounds = 0, 0, 0, group.Rounds()
}

// run goes from the weights in f.at to the best snapshot.
func (f *fit) run(ctx context.Context) error {
	group := f.objective.A.Group
	if group != nil {
		f.interrupted, ctx = ctx.Err, context.WithoutCancel(ctx)
	}
	switch {
	case !(objective.Norm(f.at.W) <= math.MaxFloat64):
		return errNotFinite
	case !f.evaluate(ctx):
		if slices.Max(f.at.W) == 0 && slices.Min(f.at.W) == 0 {
			f.status.Objective = math.Log(float64(max(f.classes, 2)))
		}
	case !(f.at.Objective <= math.MaxFloat64):
		return errNotFinite
	case f.opts.Schedule == Paper:
		f.runPaper(ctx)
	default:
		f.runTuned(ctx)
	}
	return group.Err()
}

var errNotFinite = errors.New("the objective at the starting point is not finite")

// evaluate brings the snapshot's rows and objective in line with its weights,
// and reports whether it was let finish.
func (f *fit) evaluate(ctx context.Context) bool {
	f.status = objective.Status{Objective: math.Inf(1), GradientNorm: math.Inf(1), Upper: math.Inf(1)}
	if f.cancelled(ctx) {
		return false
	}
	f.objective.Evaluate(ctx, f.at)
	if f.cancelled(ctx) {
		return false
	}
	f.status = f.proof.Unchecked(f.at)
	return true
}

func (f *fit) solveIntercepts(ctx context.Context) {
	if f.opts.Intercept {
		f.objective.SolveIntercepts(ctx, f.at, f.proof.InterceptAccuracy(f.at))
		f.status = f.proof.Unchecked(f.at)
	}
}

// snapshot completes the snapshot with its gradient and its gap, reports it,
// and tells whether the fit goes on.
func (f *fit) snapshot(ctx context.Context) bool {
	f.solveIntercepts(ctx)
	f.objective.Gradient(ctx, f.at)
	if f.cancelled(ctx) {
		return false
	}
	f.status = f.proof.Bound(ctx, f.at, f.rowsLeft() < 2*f.rows() || f.stall.idle == patience-1)
	f.visits += f.rows()
	f.snapshots++
	now := f.progress()
	if f.opts.OnSnapshot != nil {
		f.opts.OnSnapshot(now)
	}
	switch {
	case now.Gap <= f.opts.Tolerance:
		f.stop = Proven
	case f.status.Flat:
		f.stop = SmallGradient
	}
	return f.stop == 0
}

// steepestAtZero returns the largest derivative in a weight when all are zero.
func (f *fit) steepestAtZero(ctx context.Context) float64 {
	clear(f.at.W)
	f.objective.Evaluate(ctx, f.at)
	if f.opts.Intercept {
		f.objective.SolveIntercepts(ctx, f.at, 0)
	}
	f.objective.Gradient(ctx, f.at)
	return max(slices.Max(f.at.Grad), -slices.Min(f.at.Grad))
}

func (f *fit) progress() Progress {
	return Progress{
		Objective: f.status.Objective, Gap: f.proof.Gap(f.status.Upper), GradientNorm: f.status.GradientNorm,
		Passes: f.visits / f.rows(), Steps: int64(f.steps), Snapshots: f.snapshots,
		Rounds: f.objective.A.Group.Rounds() - f.rounds,
	}
}

func (f *fit) cancelled(ctx context.Context) bool {
	if group := f.objective.A.Group; ctx.Err() != nil || group != nil && group.Any(f.interrupted() != nil) {
		f.stop = Cancelled
	}
	return f.stop == Cancelled
}

func (f *fit) rows() float64 { return float64(f.objective.A.AllRows) }

// rowsLeft returns how many rows may be visited, with a pass kept for the snapshot.
func (f *fit) rowsLeft() float64 { return (f.opts.MaxPasses-1)*f.rows() - f.visits }

// visit counts rows that were visited for the preconditioner, as far as the limit has room.
func (f *fit) visit(rows float64) { f.visits += min(rows, max(f.rowsLeft(), 0)) }

func (f *fit) countSteps(rows float64) {
	f.visits += rows
	f.steps += rows
}

// A fit has stalled after patience snapshots in which its gradient did not fall by
// gradientGain. Less patience gives up on gradients that fall in fits and starts.
const patience, gradientGain = 50, 0.9

// stall holds the lowest values yet, and how many snapshots have not lowered one.
type stall struct {
	objective, gradient float64
	idle                int
}

// stalled reports whether snapshots have long stopped getting better.
func (f *fit) stalled() bool {
	s := &f.stall
	s.idle++
	if f.status.Objective < s.objective*(1-objective.Rounding) || f.status.GradientNorm < gradientGain*s.gradient {
		*s = stall{objective: min(s.objective, f.status.Objective), gradient: min(s.gradient, f.status.GradientNorm)}
	}
	if s.idle == patience {
		f.stop = Stalled
	}
	return f.stop != 0
}
