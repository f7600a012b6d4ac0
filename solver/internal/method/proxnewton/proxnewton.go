// Package proxnewton is the proximal Newton method for an L1 penalty, as in glmnet (Friedman, Hastie
// and Tibshirani) and newGLMNET (Yuan, Ho and Lin). It minimises the loss's quadratic model
// plus the penalty, by coordinate descent on a working set of columns.
//
// An epoch is one such step. It costs a product with the matrix, and many sweeps over the working set.
package proxnewton

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/solver/internal/cost"
	"github.com/anita/anita/solver/internal/hessian"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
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

// Method implements method.Method.
type Method struct {
	f     *objective.Function
	costs cost.Model
	arena *scratch.Arena

	hessian        hessian.Sampled // its Columns are the working set, even when it is not assembled
	policy         hessian.RefreshPolicy
	sampled        sampledForm
	columns        columnForm
	model          quadratic
	forcing, worst float64 // of the last epoch
	// sweepCost is what the last model on a copy of the columns took.
	sweepCost float64

	violations []float64
	top        linalg.TopK
}

// New returns the method for f.
func New(f *objective.Function, arena *scratch.Arena) *Method {
	m := &Method{f: f, arena: arena, violations: f.PerColumn()}
	m.sampled.Sampled, m.columns.source.Arena, m.model.arena = &m.hessian, arena, arena
	return m
}

// Name implements method.Method.
func (*Method) Name() string { return method.ProximalNewton }

// Start implements method.Method.
func (m *Method) Start(*method.State) method.Needs {
	m.costs, m.model.form, m.sweepCost = cost.Of(m.f), nil, 0
	m.hessian.Reset(m.f, m.arena)
	return method.Needs{Gradient: true}
}

// Advance implements method.Method.
func (m *Method) Advance(ctx context.Context, s *method.State) method.Outcome {
	if s.Budget.Left() < 0 {
		return method.OutOfPasses
	}
	s.Budget.Visit(m.step(ctx, s.Search.NewMove(0), s.At, s.Excess, &s.Random))
	s.Search.Backtrack(ctx, s.At) // only the whole step keeps its exact zeros
	return method.Advanced
}

// step sets move to the step from at, and returns the rows that it has visited.
func (m *Method) step(ctx context.Context, move []float64, at *objective.Point, excess float64, random *rand.PCG) (visited float64) {
	f, h := m.f, &m.hessian
	worst, changed := m.chooseColumns(at)
	size, forcing := float64(h.Size()), m.nextForcing(changed, worst)
	draws, sampleCost := m.costs.Sample(size, m.costs.RowLength())
	if m.costs.Fits(size) && sampleCost+factorings*linalg.FactorCost(size) <= max(hessianSnapshots*m.costs.Snapshot(), m.sweepCost) {
		if changed || m.model.form != &m.sampled {
			m.policy.Reset(draws, sampleCost/m.costs.Snapshot())
		}
		if m.policy.Due(at.Objective, excess, true) {
			visited = m.sampled.refresh(ctx, at, m.policy.Draws, random)
		}
		m.model.form = &m.sampled
	} else {
		m.columns.refresh(ctx, f, at, &h.Columns, min(negligibleByForcing*forcing, mostNegligible))
		m.model.form, visited = &m.columns, float64(f.A.AllRows)
	}
	if ctx.Err() == nil {
		m.model.reset(f, at, h.Columns.List)
		m.model.minimize(ctx, forcing, random)
		if m.model.form == &m.columns {
			m.sweepCost = m.model.visits / size * cost.Sweep(int(m.columns.b.Ptr[len(h.Columns.List)]))
		}
		m.model.export(move, at, h.Columns.List)
		m.policy.Promise(worst) // the gap is linear in the violation
	}
	return visited
}

// nextForcing asks more of the model each time an epoch on the same columns gains little.
func (m *Method) nextForcing(changed bool, worst float64) float64 {
	switch {
	case changed:
		m.forcing = earlyForcing
	case worst > slowEpoch*m.worst:
		m.forcing = max(min(m.forcing*tightening, lateForcing), leastForcing)
	default:
		m.forcing = min(m.forcing, lateForcing)
	}
	m.worst = worst
	return m.forcing
}

// chooseColumns updates the working set, and returns the largest violation.
// It keeps the last set if that has all the columns needed, and not many more.
func (m *Method) chooseColumns(at *objective.Point) (worst float64, changed bool) {
	f, h := m.f, &m.hessian
	w, violations, support := f.Weights(at.W), f.Weights(m.violations), 0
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
	least := m.top.Threshold(m.arena, violations, max(support, fewestNew))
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
			changed = changed || m.model.form == nil || h.Columns.Number[j] < 0
		}
	}
	changed = changed || m.model.form == nil || len(h.Columns.List) > 2*count
	if changed {
		h.Choose(func(j int) bool { return needed(j) || least == 0 && math.Abs(at.Grad[j]) > nearly*f.Penalty.L1 })
	}
	return worst, changed
}
