// Package anita is Algorithm 1 of Zhize Li, "ANITA: An Optimal Loopless Accelerated
// Variance-Reduced Gradient Method". It keeps an iterate x beside the snapshot w, and repeats
//
//	x̲ = θx + (1 − θ)w
//	x ← (x + μη·x̲)/(1 + μη) − (η/α)·(∇fᵢ(x̲) − ∇fᵢ(w) + ∇f(w))
//
// for random rows i. An epoch ends with w ← θx + (1 − θ)w, and x keeps its lead over w.
// A step costs the non-zeros of its rows, and an epoch about a pass.
//
// With z = x − w and δ the change in row i's slope, ∇fᵢ(x̲) − ∇fᵢ(w) = δ·aᵢ + μθz. Since α = 1 + μη,
// the terms in θz cancel, and the update of x is the step of package lazy with decay = 1/(1 + μη).
//
// [Paper] takes its parameters from the paper's theorems, and [Method] from measurements of the data.
package anita

import (
	"context"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/internal/workers"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

// walker is one thread's run through an epoch. The mean of all threads' and shards' iterates is x.
type walker struct {
	z     rows.Iterate
	end   []float64
	drawn int
}

// Method implements method.Method, with parameters that are measured on the data.
type Method struct {
	// Unaccelerated fixes θ at 1, which is SVRG. It is for comparisons.
	Unaccelerated bool

	f        *objective.Function
	schedule tuned
	walkers  []walker

	// The epoch in progress. Holding it here saves allocating a closure each time.
	ctx    context.Context //nolint:containedctx // for the length of one call
	counts [2]float64      // the rows drawn, and their work in mean rows
	thread func(thread int)
}

// NewTuned returns the method for f, which has no L1 penalty.
func NewTuned(f *objective.Function) *Method {
	m := &Method{f: f, schedule: newTuned(f), walkers: make([]walker, f.A.Threads())}
	m.thread = m.walk
	for t := 1; t < len(m.walkers); t++ {
		m.walkers[t].end = f.PerColumn()
	}
	return m
}

// Name implements method.Method.
func (*Method) Name() string { return method.ANITA }

// Start implements method.Method.
func (m *Method) Start(s *method.State) method.Needs { return m.schedule.start(s, m.Unaccelerated) }

// Advance implements method.Method.
func (m *Method) Advance(ctx context.Context, s *method.State) bool {
	if !m.plan(ctx, s) {
		return false
	}
	m.moveIterate(ctx, s)
	m.moveSnapshot(ctx, s)
	return true
}

// plan sets the next epoch. It returns false if ctx has ended, or the budget has no room for one.
func (m *Method) plan(ctx context.Context, s *method.State) bool {
	for t := range m.walkers {
		if m.walkers[t].z == nil {
			m.walkers[t].z = m.f.A.NewIterate(ctx, m.f.Width, m.f.Arena)
		}
	}
	return ctx.Err() == nil && m.schedule.plan(ctx, s, m.walkers[0].z.LeastBatch())
}

// moveIterate takes the planned steps, and leaves x − w in the schedule's end.
func (m *Method) moveIterate(ctx context.Context, s *method.State) {
	end := m.schedule.end
	m.ctx, m.walkers[0].end = ctx, end
	workers.Run(len(m.walkers), m.thread)
	m.ctx, m.schedule.epoch = nil, rows.Epoch{} // it holds the caller's labels

	drawn := m.walkers[0].drawn
	for _, w := range m.walkers[1:] {
		kernels.Axpy(1, w.end, end)
		drawn += w.drawn
	}
	m.f.AverageMoves(end, len(m.walkers))
	m.counts = [2]float64{float64(drawn), float64(drawn) * m.schedule.drawCost}
	m.f.Shards.Sum(m.counts[:])
	s.Budget.Steps += m.counts[0]
	s.Budget.Visit(m.counts[1])
}

// moveSnapshot is the outer step, w ← θx + (1 − θ)w. The search takes its
// place where the schedule asks for that, or if it would raise the objective.
func (m *Method) moveSnapshot(ctx context.Context, s *method.State) {
	t := &m.schedule
	if t.smoothness == 0 && !t.opening { // there were no steps, so the move follows the gradient
		kernels.Axpy(-min(t.stepSize, 1), s.At.Grad, t.end)
	}
	var best float64
	if t.wantsSearch() {
		best = s.Block.Search(ctx, s.At, !t.opening)
	} else {
		best = s.Block.Take(ctx, s.At, t.theta, !t.opening)
	}
	t.finish(best / t.theta)
}

// walk takes one thread's steps.
func (m *Method) walk(thread int) {
	t, w, rowWork := &m.schedule, &m.walkers[thread], int(max(m.schedule.drawCost, 1)*rowWork(m.f))
	w.z.Reset(&t.epoch)
	w.drawn = 0
	var meter poll.Meter
	for {
		steps := t.next(thread)
		if len(steps.Rows) == 0 || meter.Ended(m.ctx, len(steps.Rows)*rowWork) {
			break
		}
		w.z.Step(steps)
		w.drawn += len(steps.Rows)
	}
	w.z.Read(w.end)
}

// rowWork returns the work of a step on the mean row, in the units of package poll.
func rowWork(f *objective.Function) float64 {
	return (1 + f.A.MeanEntries()) * float64(1+f.Width/vector.Lanes)
}
