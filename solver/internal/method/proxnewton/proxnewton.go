// Package proxnewton is the proximal Newton method for an L1 penalty, as in glmnet (Friedman, Hastie
// and Tibshirani) and newGLMNET (Yuan, Ho and Lin). It minimises the loss's quadratic model
// plus the penalty, by coordinate descent on a working set of columns.
//
// An epoch is one such step. It costs a product with the matrix, and many sweeps over the working set.
package proxnewton

import (
	"context"
	"math"

	"github.com/anita/anita/kernels"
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
	// A step is doubled only if it gains this much more than was promised, since a longer one loses its exact zeros.
	ampleGain = 1.05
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
	// If the loss's curvature explains under ridgeBound of a good step's promise, the ridge has
	// held that step back. Caution then falls to the share that it explains, but by at most deepestCut.
	ridgeBound, deepestCut = 0.5, 0.01
	// It rises further by as much as the search has cut the step, down to leastShare.
	leastShare, mostCaution = 1e-3, 1e30
	// On a sampled Hessian, a step that the search has cut to no less than mildCut leaves it alone. That is mostly
	// one outlier's doing, and the caution would take more epochs to fall again than the next such cut costs.
	mildCut = 0.01
	// Rare columns overshoot with less caution than this. A sampled Hessian is for
	// dense ones, whose sizes may be mostly their mean.
	leastCaution, leastSampledCaution = 0.05, 1e-6
	// Caution that is below that already goes on falling by this factor.
	slowFall = 0.7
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

	sizes []float64 // by column: the root mean square of its non-zeros; nil until it is measured
	set   workingSet
}

// New returns the method for f.
func New(f *objective.Function) *Method {
	m := &Method{f: f}
	m.set = workingSet{f: f, violations: f.PerColumn()}
	m.sampled.Sampled, m.columns.Arena, m.model.f = &m.hessian, f.Arena, f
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
	m.hessian.Reset(m.f)
	return method.Needs{Gradient: true}
}

// Advance implements method.Method.
func (m *Method) Advance(ctx context.Context, s *method.State) bool {
	if s.Budget.Left() <= 0 {
		return false
	}
	worst, changed := m.set.choose(&m.hessian, s.At, m.model.form == nil)
	forcing := m.nextForcing(changed, worst)
	m.chooseForm(ctx, s, changed)
	if m.sizes == nil && m.model.form == &m.sampled && !s.Cold {
		m.sizes = m.f.A.ColumnSizes(ctx, m.f.Arena)
	}
	if ctx.Err() != nil {
		return true
	}
	if m.model.form == &m.sampled {
		forcing = max(forcing*sampledForcing, leastForcing)
	}
	m.model.reset(s.At, &m.hessian)
	if changed && !m.crawling {
		m.model.support.solvedAt, m.model.support.used = 0, false // the work on other columns says nothing of these
	}
	m.setRidge(s, m.hessian.Columns.List)

	// A pass reads and adds each non-zero once.
	workPerRow := 2 * m.costs.RowLength()
	m.model.minimize(ctx, forcing, s.Budget.Left()*workPerRow, &s.Random)
	if m.model.form == &m.columns {
		m.sweepCost = cost.Sweep(m.model.work)
		s.Budget.Visit(m.model.work / workPerRow)
	}
	m.policy.Promise(worst) // the gap is linear in the violation

	before := s.At.Objective
	move := s.Block.NewMove(0)
	promised, curvature := m.model.export(move, &m.hessian)
	if m.model.form == &m.columns {
		curvature += m.f.Penalty.L2 * kernels.SquaredNorm(move)
	}
	share := s.Block.Backtrack(ctx, s.At, ampleGain*promised+objective.Rounding*before)
	m.crawling = worst > farViolation*m.f.Penalty.L1 && before-s.At.Objective < crawlingGain*before && !m.misled
	m.learn(share, before-s.At.Objective, promised, curvature, objective.Rounding*before)
	return true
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
		m.policy.Resample()
	}
	if m.policy.Due(s.At.Objective, s.Excess) {
		s.Budget.Visit(s.Budget.Rows + m.sampled.refresh(ctx, s.At, m.policy.Draws, &s.Random))
	}
	m.model.form = &m.sampled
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
		switch {
		case m.model.form == &m.columns:
			ridge[k] = perSize * m.columns.Sizes[k]
		case s.Cold: // at zero, a column's curvature tells enough of its size, without a pass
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

// learn adjusts the caution after a step Δ, of which the search has kept a share.
// curvature is Δᵀ·H·Δ without the ridge. Gains below noise tell nothing.
func (m *Method) learn(share, gained, promised, curvature, noise float64) {
	m.misled = share < 1 || promised > noise && gained < poorGain*promised
	switch {
	case m.model.form == &m.sampled && share < 1 && share > mildCut:
	case m.misled:
		m.caution = min(m.caution*cautionUp/max(share, leastShare), mostCaution)
	case promised > noise && gained > goodGain*promised && curvature < ridgeBound*promised:
		m.caution *= max(curvature/promised, deepestCut)
		m.forcing, m.worst = lateForcing, math.Inf(1) // the epoch was slow, but not for a loose model
	case promised <= noise || gained > goodGain*promised:
		least := leastCaution
		if m.model.form == &m.sampled {
			least = leastSampledCaution
		}
		m.caution = max(m.caution/cautionDown, min(least, m.caution*slowFall))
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
