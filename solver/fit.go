package solver

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/rows/prepare"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/solver/internal/block"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

// stream is the half of the random state that the seed does not set.
const stream = 0x616e697461

// fit is the workspace of one fit. Later fits reuse its memory.
type fit struct {
	method.State

	objective *objective.Function
	logistic  objective.Logistic
	classes   int
	opts      Options
	centres   []prepare.Centre // that were subtracted from its columns

	chooser chooser
	running method.Method
	needs   method.Needs // of the running method
	epochs  int          // of the running method
	methods []string     // that have run an epoch

	proof    objective.Proof
	status   objective.Status // of At
	best     bestPoint
	rounding rounding
	stall    stall
	stop     Stop

	snapshots    int
	roundsBefore int // the shards' rounds before this fit

	// With shards, the methods never see the caller's context: a shard that stopped alone
	// would leave the others waiting. The loop calls interrupted between epochs instead.
	interrupted func() error

	unfolded, prior []float64 // by the columns of the unfolded matrix
}

func newFit(a *rows.Matrix, classes int, arena *scratch.Arena) *fit {
	o := objective.New(a, vector.Padded(classes), arena)
	f := &fit{objective: o, classes: classes, chooser: chooser{f: o}}
	f.At, f.Block = o.NewPoint(), block.New(o)
	f.proof.Block = f.Block
	return f
}

func (f *fit) reset(l labels, opts *Options) {
	a := f.objective.A
	problem := objective.Problem{
		Penalty:   objective.Penalty{L1: opts.Lambda * opts.L1Ratio, L2: opts.Lambda * (1 - opts.L1Ratio)},
		Intercept: opts.Intercept, Offsets: opts.Offsets,
	}
	if l.softmax() {
		problem.Softmax = objective.NewSoftmax(l.class, l.classes, opts.RowWeights, a.Group)
	} else {
		f.logistic = objective.Logistic{Y: l.y, Weight: opts.RowWeights}
		problem.Logistic = &f.logistic
	}
	f.objective.Reset(problem)
	f.objective.Products.Reset()

	f.opts, f.Cold = *opts, opts.Start == nil
	f.Tolerance = cmp.Or(opts.Tolerance, DefaultTolerance)
	f.Budget = method.Budget{Rows: float64(a.AllRows), MaxPasses: cmp.Or(opts.MaxPasses, DefaultMaxPasses)}
	f.Random.Seed(opts.Seed, stream+uint64(a.Group.Index()))
	f.Block.Reset()
	f.Stiff.Reset(f.objective, f.Block)
	f.proof.Reset(f.objective, f.Tolerance, f.Cold)
	f.stop, f.Excess, f.GradientNorm, f.HasGradient = 0, math.Inf(1), 0, false
	f.methods = f.methods[:0]
	f.snapshots, f.roundsBefore = 0, a.Group.Rounds()
}

// release lets go of the caller's slices.
func (f *fit) release() {
	f.opts, f.logistic = Options{}, objective.Logistic{}
	f.objective.Problem, f.objective.Loss = objective.Problem{}, nil
}

var (
	errNotFinite    = errors.New("the objective at the starting point is not finite")
	errShardsDiffer = errors.New("the shards have reached different weights; give all the same options and the same build")
)

// minimize evaluates the starting point in f.At, and runs the loop from there.
func (f *fit) minimize(ctx context.Context) error {
	group := f.objective.Shards
	if group != nil {
		f.interrupted, ctx = ctx.Err, context.WithoutCancel(ctx)
	}
	length := linalg.Norm(f.At.W)
	if !(length <= math.MaxFloat64) {
		return errNotFinite
	}
	f.objective.Begin(ctx, f.At)
	f.status = f.proof.Unchecked(f.At)
	switch {
	case f.cancelled(ctx):
		if length == 0 && !f.objective.HasOffsets() {
			f.status.Objective = math.Log(float64(max(f.classes, 2)))
		}
	case !(f.At.Objective <= math.MaxFloat64):
		return errNotFinite
	default:
		f.settle(ctx, length > 0)
		if f.atFarPrior() {
			f.tryZero(ctx)
		}
		f.run(ctx)
	}
	// A fault that lets the shards part ways must not end in a proof.
	if group != nil && group.Differs(linalg.Norm(f.At.W)) {
		return cmp.Or(group.Err(), errShardsDiffer)
	}
	return nil
}

// settle improves the starting point in the ways that need no pass over the matrix.
func (f *fit) settle(ctx context.Context, warm bool) {
	if warm && f.opts.Schedule == Tuned {
		f.Cold = f.objective.ShrinkStart(ctx, f.At, f.Block.Room())
		f.status = f.proof.Unchecked(f.At)
	}
	if f.objective.HasOffsets() { // the intercept takes up their mean, before the slopes steer any choice
		f.solveOnMargins(ctx)
	}
}

// atFarPrior reports whether the fit starts at a prior that is so wrong that the rows have no curvature left.
func (f *fit) atFarPrior() bool {
	const farObjective = 40
	return f.opts.Prior != nil && f.opts.Schedule == Tuned && f.At.Objective > farObjective && slice.AllZero(f.objective.Weights(f.At.W))
}

// tryZero moves the start from the prior to the caller's zeros, if those are better.
func (f *fit) tryZero(ctx context.Context) {
	o := f.objective
	before, intercept := f.At.Objective, o.Intercepts(f.At.W)[0]
	f.importZero()
	o.Evaluate(ctx, f.At)
	if f.At.Objective < before {
		f.settle(ctx, true)
		return
	}
	slice.Clear(f.At.W)
	o.Intercepts(f.At.W)[0] = intercept
	o.Evaluate(ctx, f.At)
}

// steepestAtZero returns the largest derivative in a weight when all weights are zero.
func (f *fit) steepestAtZero(ctx context.Context) float64 {
	slice.Clear(f.At.W)
	f.objective.Evaluate(ctx, f.At)
	f.Block.Solve(ctx, f.At, 0, 0)
	f.objective.Gradient(ctx, f.At)
	return max(slices.Max(f.At.Grad), -slices.Min(f.At.Grad))
}

func (f *fit) progress() Progress {
	return Progress{
		Objective: f.status.Objective, Gap: f.proof.Gap(f.status.Upper + f.shiftError()), GradientNorm: f.status.GradientNorm,
		Passes: f.Budget.Visits / f.Budget.Rows, Steps: int64(f.Budget.Steps), Snapshots: f.snapshots,
		Rounds: f.objective.Shards.Rounds() - f.roundsBefore,
	}
}
