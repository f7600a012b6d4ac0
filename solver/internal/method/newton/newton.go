// Package newton is Newton's method with an approximate Hessian: subsampled as in
// Roosta-Khorasani and Mahoney, or inverted in the span of the rows by Woodbury's identity.
//
// An epoch is one step along the full gradient, and costs a product with the matrix.
// Some epochs also build and factor the Hessian, at a cost that is cubic in its order.
package newton

import (
	"context"

	"github.com/anita/anita/internal/scratch"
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
	arena    *scratch.Arena
	policy   hessian.RefreshPolicy
	inverse  inverse // one of the next two
	sampled  sampled
	woodbury woodbury
}

// New returns the method for f.
func New(f *objective.Function, arena *scratch.Arena) *Method {
	m := &Method{f: f, arena: arena, sampled: sampled{f: f}, woodbury: woodbury{f: f}}
	m.woodbury.inner.Arena = arena
	return m
}

// Name implements method.Method.
func (*Method) Name() string { return method.Newton }

// Start implements method.Method.
func (m *Method) Start(*method.State) method.Needs {
	m.sampled.refreshes = 0
	m.policy.Reset(m.Plan.Draws, m.Plan.RefreshCost)
	m.inverse = &m.woodbury
	if !m.Plan.Woodbury {
		m.inverse = &m.sampled
		m.sampled.Reset(m.f, m.arena)
		m.sampled.MayRound = m.f.Shards == nil && m.f.Softmax == nil // a shard would know only its own noise
		m.sampled.Choose(func(int) bool { return true })
	}
	return method.Needs{Gradient: true}
}

// Advance implements method.Method.
func (m *Method) Advance(ctx context.Context, s *method.State) bool {
	if s.Budget.Left() < 0 {
		return false
	}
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
	return true
}
