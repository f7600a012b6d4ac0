// Package newton is Newton's method with an approximate Hessian: subsampled as in
// Roosta-Khorasani and Mahoney, or inverted in the span of the rows by Woodbury's identity.
//
// An epoch is one step along the full gradient, and costs a product with the matrix.
// Some epochs also build and factor the Hessian, at a cost that is cubic in its order.
package newton

import (
	"context"
	"math/rand/v2"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/hessian"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

// Form is a way to approximate the inverse of the Hessian.
type Form int

const (
	// Sampled covers all columns. In a softmax, one block stands for every class.
	Sampled Form = iota + 1
	// Coupled is Sampled with a block for each pair of classes.
	Coupled
	// Woodbury is for fewer rows than columns.
	Woodbury
)

// Plan says how a fit is to run.
type Plan struct {
	Form Form
	// Draws is the size of the first sample of rows.
	Draws float64
	// RefreshCost is the cost of a new Hessian, in epochs.
	RefreshCost float64
}

// inverse is an approximate inverse of the Hessian. Both methods return the rows that they visit.
type inverse interface {
	refresh(ctx context.Context, at *objective.Point, draws float64, random *rand.PCG) (visited float64)
	// step sets move to minus the inverse times grad.
	step(ctx context.Context, move, grad []float64) (visited float64)
}

// After this many epochs a fit counts as slow, and the search weighs more earlier moves.
const quickEpochs = 12

// Method implements method.Method. Set Plan before each Start.
type Method struct {
	Plan Plan

	f        *objective.Function
	arena    *scratch.Arena
	epochs   int
	policy   hessian.RefreshPolicy
	inverse  inverse // one of the next two
	block    block
	woodbury woodbury
}

// New returns the method for f.
func New(f *objective.Function, arena *scratch.Arena) *Method {
	m := &Method{f: f, arena: arena, block: block{f: f}, woodbury: woodbury{f: f}}
	m.woodbury.inner.Arena = arena
	return m
}

// Name implements method.Method.
func (*Method) Name() string { return method.Newton }

// Start implements method.Method.
func (m *Method) Start(*method.State) method.Needs {
	b, form := &m.block, m.Plan.Form
	m.epochs = 0
	m.policy.Reset(m.Plan.Draws, m.Plan.RefreshCost)
	b.Reset(m.f, m.arena)
	b.Coupled, b.refreshes = form == Coupled, 0
	m.inverse = &m.woodbury
	if form != Woodbury {
		m.inverse = b
		b.Choose(func(int) bool { return true })
	}
	return method.Needs{Gradient: true}
}

// Complete reports whether the inverse approximates the whole Hessian.
func (m *Method) Complete() bool { return m.Plan.Form == Coupled || m.f.Logistic != nil }

// Advance implements method.Method.
func (m *Method) Advance(ctx context.Context, s *method.State) method.Outcome {
	if s.Budget.Left() < 0 {
		return method.OutOfPasses
	}
	if s.Stuck {
		m.policy.Doubt()
		s.Search.Descend(ctx, s.At)
		return method.Advanced
	}
	var visited float64
	if m.policy.Due(s.At.Objective, s.Excess, m.Complete()) {
		visited = m.inverse.refresh(ctx, s.At, m.policy.Draws, &s.Random)
	}
	move := s.Search.NewMove(max(1, m.epochs-quickEpochs))
	visited += m.inverse.step(ctx, move, s.At.Grad)
	if m.Plan.Form == Coupled {
		centre(move, s.At.W, m.f)
	}
	s.Budget.Visit(visited)
	before := s.At.Objective
	m.policy.Promise(-kernels.Dot(move, s.At.Grad) / 2)
	s.Search.Minimize(ctx, s.At, true)
	if m.Complete() {
		m.policy.Review(before, s.At.Objective)
	}
	m.epochs++
	return method.Advanced
}

// centre makes each column's weights sum to zero after the move. Adding one number to
// all of a column's weights changes no loss, and the penalty is least at a sum of zero.
func centre(move, w []float64, f *objective.Function) {
	classes := f.Loss.Classes()
	for lo := 0; lo < len(move); lo += f.Width {
		row := move[lo:][:classes]
		sum := linalg.Sum(row)
		if lo < len(f.Weights(w)) { // no penalty would keep the search from magnifying the intercepts' sum
			sum += linalg.Sum(w[lo:][:classes])
		}
		mean := sum / float64(classes)
		for k := range row {
			row[k] -= mean
		}
	}
}
