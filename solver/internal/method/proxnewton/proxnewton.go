// Package proxnewton is the proximal Newton method for an L1 penalty, as in glmnet (Friedman, Hastie
// and Tibshirani) and newGLMNET (Yuan, Ho and Lin). It minimises the loss's quadratic model
// plus the penalty, by coordinate descent on a working set of columns.
//
// An epoch is one such step. It costs a product with the matrix, and many sweeps over the working set.
package proxnewton

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/solver/internal/cost"
	"github.com/anita/anita/solver/internal/hessian"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// Rounds on a model end when one gains less than forcing times the first round's gain. The forcing is earlyForcing
	// on new columns, or while a violation exceeds farViolation·L1, since the next snapshot then replaces the model anyway.
	earlyForcing, lateForcing, farViolation = 0.1, 1e-2, 0.5
	// If an epoch with such a violation gains under crawlingGain of the objective, its model was solved too loosely.
	crawlingGain = 1e-4
	// The forcing tightens after an epoch that leaves slowEpoch of the worst violation.
	slowEpoch, tightening, leastForcing = 0.5, 0.1, 1e-8
	// Sweeps on a sampled Hessian are cheap, so multiply their forcing by this.
	sampledForcing = 1e-4

	// A sampled Hessian stands in for the columns if it costs at most this many
	// snapshots, or less than the sweeps of the last epoch did.
	hessianSnapshots = 8
	// An epoch factors it about this often.
	factorings = 5
)

// A column whose rows are all confident has almost no curvature, and the model alone would send its
// weight anywhere. A ridge keeps each step to about trustedMargin/caution of margin, and vanishes
// with the violations. Enough caution makes the model an upper bound, so that a step must gain.
const (
	trustedMargin = 4
	// Caution rises if a step gains less than poorGain of what the model promised, and falls above goodGain.
	poorGain, goodGain     = 0.3, 0.7
	cautionUp, cautionDown = 8, 3
	// It rises further by as much as the search has cut the step, down to leastShare.
	leastShare, mostCaution = 1e-3, 1e30
	// Rare columns overshoot with less caution than this. A sampled Hessian is for
	// dense ones, whose sizes may be mostly an offset.
	leastCaution, leastSampledCaution = 0.05, 1e-6
)

// form is the Hessian H on the working set, an intercept last.
// A move Δ is kept as an image, from which each element of H·Δ can be read.
type form interface {
	imageSize() int
	diagonal(k int) float64
	// Entries returns the work of Add or Dot for element k.
	Entries(k int) int
	// Add adds to an image that of a move of element k.
	Add(image []float64, k int, by float64)
	// Dot returns element k of H·Δ, given Δ's image. The element next will follow.
	Dot(image []float64, k, next int) float64
	// BeginSweep, EndSweep and Rounded are as in rows.Columns.
	BeginSweep(image []float64)
	EndSweep(image []float64)
	Rounded() bool
	// inner returns aᵀ·H·Δ, given Δ's image.
	inner(a move, image []float64) float64
	// fill sets row to the entries of H between the first of the elements and each of them.
	// It may work in image, which is zero before and after. fillWork is its work for a whole triangle.
	fill(row []float64, elements []int32, image []float64)
	fillWork(free []int32) float64
}

// Method implements method.Method.
type Method struct {
	f     *objective.Function
	costs cost.Model
	arena *scratch.Arena

	hessian hessian.Sampled // its Columns are the working set, even when it is not assembled
	policy  hessian.RefreshPolicy
	sampled sampledForm
	columns columnForm
	model   quadratic

	caution        float64
	forcing, worst float64 // of the last epoch
	// sweepCost is what the last model on a copy of the columns took.
	sweepCost float64
	// The last step fell far short of its promise; or it gained next to nothing, though a violation was far from zero.
	misled, crawling bool

	sizes        []float64 // by column: the root mean square of its non-zeros; nil until it is measured
	sizedWithout []int32   // the rows that sizes leaves out
	set          workingSet
}

// New returns the method for f.
func New(f *objective.Function, arena *scratch.Arena) *Method {
	m := &Method{f: f, arena: arena}
	m.set = workingSet{f: f, arena: arena, violations: f.PerColumn()}
	m.sampled.Sampled, m.columns.Arena, m.model.arena = &m.hessian, arena, arena
	return m
}

// Name implements method.Method.
func (*Method) Name() string { return method.ProximalNewton }

// Start implements method.Method.
func (m *Method) Start(*method.State) method.Needs {
	m.costs, m.model.form = cost.Of(m.f), nil
	m.caution, m.sweepCost, m.misled, m.crawling = 1, 0, false, false
	m.forcing, m.worst = earlyForcing, math.Inf(1)
	m.model.work, m.model.support.solvedAt, m.model.support.used = 0, 0, false
	m.hessian.Reset(m.f, m.arena)
	return method.Needs{Gradient: true}
}

// Advance implements method.Method.
func (m *Method) Advance(ctx context.Context, s *method.State) method.Outcome {
	if s.Budget.Left() <= 0 {
		return method.OutOfPasses
	}
	worst, changed := m.set.choose(&m.hessian, s.At, m.model.form == nil)
	forcing := m.nextForcing(changed, worst)
	m.chooseForm(ctx, s, changed)
	m.measureSizes(ctx, s)
	if ctx.Err() != nil {
		return method.Advanced
	}
	if m.model.form == &m.sampled {
		forcing = max(forcing*sampledForcing, leastForcing)
	}
	set := m.hessian.Columns.List
	m.model.reset(m.f, s.At, set)
	if changed && !m.crawling {
		m.model.support.solvedAt, m.model.support.used = 0, false // the work on other columns says nothing of these
	}
	m.setRidge(s, set)

	// A pass reads and adds each non-zero once.
	workPerRow := 2 * m.costs.RowLength()
	m.model.minimize(ctx, forcing, s.Budget.Left()*workPerRow, &s.Random)
	if m.model.form == &m.columns {
		m.sweepCost = cost.Sweep(m.model.work)
		s.Budget.Visit(m.model.work / workPerRow)
	}
	m.policy.Promise(worst) // the gap is linear in the violation

	before := s.At.Objective
	promised := m.model.export(s.Search.NewMove(0), s.At, set)
	share := s.Search.Backtrack(ctx, s.At) // only the whole step keeps its exact zeros
	m.crawling = worst > farViolation*m.f.Penalty.L1 && before-s.At.Objective < crawlingGain*before && !m.misled
	m.learn(share, before-s.At.Objective, promised, objective.Rounding*before)
	return method.Advanced
}

// chooseForm brings the cheaper form of the Hessian up to date.
func (m *Method) chooseForm(ctx context.Context, s *method.State, changed bool) {
	size, snapshot := float64(m.hessian.Size()), m.costs.Snapshot()
	draws, sampleCost := m.costs.Sample(size, m.costs.RowLength())
	if !m.costs.Fits(size) || sampleCost+factorings*linalg.FactorCost(size) > max(hessianSnapshots*snapshot, m.sweepCost) {
		m.columns.refresh(ctx, m.f, s.At, &m.hessian.Columns, !m.model.support.used)
		m.model.form = &m.columns
		s.Budget.Visit(s.Budget.Rows)
		return
	}
	if changed || m.model.form != &m.sampled {
		m.policy.Reset(draws, sampleCost/snapshot)
	}
	if m.misled {
		m.policy.Doubt()
	}
	if m.policy.Due(s.At.Objective, s.Excess) {
		s.Budget.Visit(s.Budget.Rows + m.sampled.refresh(ctx, s.At, m.policy.Draws, &s.Random))
	}
	m.model.form = &m.sampled
}

// measureSizes measures the columns, if the form cannot tell their sizes. A stiff row would make its columns crawl, so it is left out.
func (m *Method) measureSizes(ctx context.Context, s *method.State) {
	if !slices.Equal(m.sizedWithout, s.Stiff.Rows) {
		m.sizes, m.sizedWithout = nil, append(m.sizedWithout[:0], s.Stiff.Rows...)
	}
	if m.sizes == nil && (len(s.Stiff.Rows) > 0 || m.model.form == &m.sampled && !s.Cold) {
		m.sizes = m.f.A.ColumnSizes(ctx, m.arena, s.Stiff.Rows)
	}
}

func (m *Method) setRidge(s *method.State, set []int32) {
	at, penalty, ridge := s.At, m.f.Penalty, m.model.ridge
	var typical float64
	for k, j := range set {
		ridge[k] = penalty.Violation(at.W[j], at.Grad[j])
		typical += min(ridge[k], penalty.L1) / float64(len(set))
	}
	for k, j := range set {
		perSize := m.caution * max(ridge[k], typical) / trustedMargin
		switch allSoft := len(s.Stiff.Rows) == 0; {
		case allSoft && m.model.form == &m.columns:
			ridge[k] = perSize * m.columns.Sizes[k]
		case allSoft && s.Cold: // at zero, a column's curvature tells enough of its size, without a pass
			ridge[k] = perSize * math.Sqrt(m.hessian.Diagonal[j])
		default:
			ridge[k] = perSize * m.sizes[j]
		}
		if m.model.form == &m.columns { // the sampled Hessian has it already
			ridge[k] += penalty.L2
		}
	}
	if m.f.Intercept {
		ridge[len(set)] = m.caution * typical / trustedMargin
	}
}

// learn adjusts the caution after a step, of which the search has kept a share.
// Gains below noise tell nothing.
func (m *Method) learn(share, gained, promised, noise float64) {
	m.misled = share < 1 || promised > noise && gained < poorGain*promised
	switch {
	case m.misled:
		m.caution = min(m.caution*cautionUp/max(share, leastShare), mostCaution)
	case promised <= noise || gained > goodGain*promised:
		least := leastCaution
		if m.model.form == &m.sampled {
			least = leastSampledCaution
		}
		m.caution = max(m.caution/cautionDown, least)
	}
}

// nextForcing asks more of the model each time an epoch on the same columns gains little.
func (m *Method) nextForcing(changed bool, worst float64) float64 {
	switch {
	case !m.crawling && (changed || worst > farViolation*m.f.Penalty.L1):
		m.forcing = earlyForcing
	case worst > slowEpoch*m.worst:
		m.forcing = max(min(m.forcing*tightening, lateForcing), leastForcing)
	default:
		m.forcing = min(m.forcing, lateForcing)
	}
	m.worst = worst
	return m.forcing
}
