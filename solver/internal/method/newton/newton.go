// Package newton is Newton's method with an approximate Hessian: subsampled as in
// Roosta-Khorasani and Mahoney, or inverted in the span of the rows by Woodbury's identity.
//
// An epoch is one step along the full gradient. Some epochs also build and factor the Hessian, at a cost that is cubic
// in its order. Where it can, the method tries the full step, so that an epoch is one fused pass: see full.go.
// A cold fit may first run on a sample of the rows (start.go), or in their span (span.go).
package newton

import (
	"context"

	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/hessian"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

// Plan says how a fit is to run.
type Plan struct {
	// Woodbury inverts the Hessian in the span of the rows, which suits fewer rows than columns. It takes no softmax.
	Woodbury bool
	// Draws is the size of the first sample of rows.
	Draws float64
	// RefreshCost is the cost of a new Hessian, in epochs.
	RefreshCost float64
}

// inverse is an approximate inverse of the Hessian. Both methods return the rows that they visit.
type inverse interface {
	refresh(ctx context.Context, s *method.State, draws float64) (visited float64)
	// step sets move to minus the inverse times grad.
	step(ctx context.Context, move, grad []float64) (visited float64)
}

// Method implements method.Method. Set Plan before each Start.
type Method struct {
	Plan Plan

	f        *objective.Function
	policy   hessian.RefreshPolicy
	inverse  inverse // one of the next two
	sampled  sampled
	woodbury woodbury
	full     fullSteps
	inSpan   bool // the first epoch is woodbury.startInSpan, and is due
}

// New returns the method for f.
func New(f *objective.Function) *Method {
	m := &Method{f: f, sampled: sampled{f: f}, woodbury: woodbury{f: f}}
	m.woodbury.inner.Arena = f.Arena
	m.full = fullSteps{f: f, hessian: &m.sampled, secants: secants{f: f}}
	return m
}

// Name implements method.Method.
func (*Method) Name() string { return method.Newton }

// Start implements method.Method.
func (m *Method) Start(s *method.State) method.Needs {
	m.sampled.refreshes = 0
	m.policy.Reset(m.Plan.Draws, m.Plan.RefreshCost)
	m.inverse = &m.woodbury
	if !m.Plan.Woodbury {
		m.inverse = &m.sampled
		m.sampled.Reset(m.f)
		m.sampled.MayRound = m.f.Shards == nil && m.f.Softmax == nil // a shard would know only its own noise
		m.sampled.Choose(func(int) bool { return true })
	}
	m.full.setbacks, m.full.every = mostSetbacks, 0
	if !m.Plan.Woodbury && m.f.Softmax == nil && s.Block.Stiff() == 0 {
		m.full.start(s)
	}
	m.inSpan = m.Plan.Woodbury && m.Plan.RefreshCost <= mostSpanCost && s.Cold && s.Block.Stiff() == 0
	return method.Needs{Gradient: m.full.every == 0 && !m.inSpan, Bare: m.full.every > 0 || m.full.startsBare()}
}

// Snapshot implements method.Snapshotter.
func (m *Method) Snapshot(ctx context.Context, at *objective.Point) {
	if at.Bare {
		m.full.pass(ctx, at, true)
	} else {
		m.f.Gradient(ctx, at)
	}
}

// Advance implements method.Method.
func (m *Method) Advance(ctx context.Context, s *method.State) bool {
	switch {
	case s.Budget.Left() < 0:
		return false
	case m.inSpan:
		m.inSpan = false
		m.full.reset(s)
		m.woodbury.startInSpan(ctx, s, m.full.move)
		m.full.take(ctx, s, false, false)
	case m.full.every > 0:
		m.full.startOnSample(ctx, s)
	case m.full.goOn():
		m.full.step(ctx, s)
	default:
		m.searchedStep(ctx, s)
	}
	return true
}

// searchedStep searches along Newton's step, the move before it, and the block's standing directions.
func (m *Method) searchedStep(ctx context.Context, s *method.State) {
	m.f.SetRows(ctx, s.At)
	var visited float64
	if m.policy.Due(s.At.Objective, s.Excess) {
		visited = m.inverse.refresh(ctx, s, m.policy.Draws)
	}
	move := s.Block.NewMove(1)
	visited += m.inverse.step(ctx, move, s.At.Grad)
	if m.f.Softmax != nil {
		m.f.Softmax.Centre(move)
	}
	s.Budget.Visit(visited)
	before := s.At.Objective
	m.policy.Promise(-kernels.Dot(move, s.At.Grad) / 2)
	s.Block.Search(ctx, s.At, true)
	m.policy.Review(before, s.At.Objective)
}
