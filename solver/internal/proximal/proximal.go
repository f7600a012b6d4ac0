// Package proximal is the epoch under an L1 penalty: one full step, which
// minimises the loss's quadratic model plus the penalty on a working set of columns.
package proximal

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/precond"
	"github.com/anita/anita/solver/internal/symmetric"
)

const (
	// An epoch lets in the worst violators: as many as there are weights, and at
	// least fewestNew. More make it dear while most of them come to nothing.
	fewestNew = 256
	// The model is solved until a sweep gains this share of what the first did. Less
	// is wasted on a model that the next snapshot replaces, unless the signs have settled.
	earlyForcing, lateForcing = 0.1, 1e-2
	// It tightens after an epoch that leaves slowEpoch of the worst violation.
	slowEpoch, tightening, leastForcing = 0.5, 0.1, 1e-8
	// The model leaves out rows with less than this share of the mean curvature, and
	// fewer as it tightens. More would slow the last epochs by more than it saves.
	mostNegligible, negligibleByForcing = 0.1, 10
	// A sampled Hessian stands in for the columns if it costs at most this many
	// snapshots, or less than the sweeps of the last epoch did.
	hessianSnapshots = 8
	// An epoch factors it about this often.
	factorings = 5
	// Columns whose derivative is this share of the penalty join a new working
	// set, which spares a later change.
	nearly = 0.9
)

// Epoch holds the working set of one fit.
type Epoch struct {
	f     *objective.Function
	costs precond.Costs
	arena *scratch.Arena

	hessian        precond.Hessian // its Columns are the working set, even when it is not assembled
	timer          precond.Timer
	sampled        sampledForm
	columns        columnForm
	model          model
	forcing, worst float64 // of the last epoch
	// sweepCost is what the last model on a copy of the columns took.
	sweepCost float64

	violations []float64
	sorted     []float64
}

// New returns the epoch of f.
func New(f *objective.Function, arena *scratch.Arena) *Epoch {
	e := &Epoch{f: f, arena: arena, violations: f.PerColumn()}
	e.sampled.Hessian, e.columns.source.Arena, e.model.arena = &e.hessian, arena, arena
	return e
}

// Reset starts a fit.
func (e *Epoch) Reset() {
	e.costs, e.model.form, e.sweepCost = precond.CostsOf(e.f), nil, 0
	e.hessian.Reset(e.f, e.arena)
}

// Run sets move to the step from at, and returns the rows that it has visited.
func (e *Epoch) Run(ctx context.Context, move []float64, at *objective.Point, excess float64, random *rand.PCG) (visited float64) {
	f, h := e.f, &e.hessian
	worst, changed := e.chooseColumns(at)
	size, forcing := float64(h.Size()), e.nextForcing(changed, worst)
	draws, cost := e.costs.Sample(size, float64(f.A.AllEntries)/float64(f.A.AllRows)+1)
	if e.costs.Fits(size) && cost+factorings*symmetric.FactorCost(size) <= max(hessianSnapshots*e.costs.Snapshot(), e.sweepCost) {
		if changed || e.model.form != &e.sampled {
			e.timer.Reset(draws, cost/e.costs.Snapshot())
		}
		if e.timer.Due(at.Objective, excess, true) {
			visited = e.sampled.refresh(ctx, at, e.timer.Draws, random)
		}
		e.model.form = &e.sampled
	} else {
		e.columns.refresh(ctx, f, at, h.Columns, min(negligibleByForcing*forcing, mostNegligible))
		e.model.form, visited = &e.columns, float64(f.A.AllRows)
	}
	if ctx.Err() == nil {
		e.model.reset(f, at, h.Columns)
		e.model.minimize(ctx, forcing, random)
		if e.model.form == &e.columns {
			e.sweepCost = e.model.visits / size * precond.SweepCost(int(e.columns.b.Ptr[len(h.Columns)]))
		}
		e.model.export(move, at, h.Columns)
		e.timer.Promise(worst) // the gap is linear in the violation
	}
	return visited
}

// nextForcing asks more of the model each time an epoch on the same columns gains little.
func (e *Epoch) nextForcing(changed bool, worst float64) float64 {
	switch {
	case changed:
		e.forcing = earlyForcing
	case worst > slowEpoch*e.worst:
		e.forcing = max(min(e.forcing*tightening, lateForcing), leastForcing)
	default:
		e.forcing = min(e.forcing, lateForcing)
	}
	e.worst = worst
	return e.forcing
}

// chooseColumns updates the working set, and returns the largest violation.
// It keeps the last set if that has all the columns needed, and not many more.
func (e *Epoch) chooseColumns(at *objective.Point) (worst float64, changed bool) {
	f, h := e.f, &e.hessian
	w, violations, support := f.Weights(at.W), f.Weights(e.violations), 0
	for j, weight := range w {
		violations[j] = f.Penalty.Violation(weight, at.Grad[j])
		if violations[j] > worst {
			worst = violations[j]
		}
		if weight != 0 {
			violations[j] = 0
			support++
		}
	}
	worst = max(worst, math.Abs(f.Intercepts(at.Grad)[0]))
	least := precond.Largest(violations, max(support, fewestNew), &e.sorted, e.arena)
	ties := fewestNew // equal columns have equal violations
	needed := func(j int) bool {
		if least > 0 && violations[j] == least && ties > 0 {
			violations[j] = math.Inf(1)
			ties--
		}
		return w[j] != 0 || violations[j] > least
	}
	count := 0
	for j := range w {
		if needed(j) {
			count++
			changed = changed || e.model.form == nil || h.Positions()[j] < 0
		}
	}
	changed = changed || e.model.form == nil || len(h.Columns) > 2*count
	if changed {
		h.Choose(func(j int) bool { return needed(j) || least == 0 && math.Abs(at.Grad[j]) > nearly*f.Penalty.L1 })
	}
	return worst, changed
}
