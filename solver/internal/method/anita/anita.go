// Package anita is Algorithm 1 of Zhize Li, "ANITA: An Optimal Loopless Accelerated
// Variance-Reduced Gradient Method". It keeps an iterate x beside the snapshot w, and repeats
//
//	x̲ = θx + (1 − θ)w
//	x ← (x + μη·x̲)/(1 + μη) − (η/α)·(∇fᵢ(x̲) − ∇fᵢ(w) + ∇f(w))
//
// for random rows i. An epoch ends with w ← θx + (1 − θ)w, and x keeps its lead over w.
// A step costs the non-zeros of its rows, and an epoch about a pass.
//
// [Paper] takes its parameters from the paper's theorems, and [Method] from measurements of the data.
package anita

import (
	"context"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/internal/workers"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

// epoch is what all steps between two snapshots share.
type epoch struct {
	at *objective.Point
	// The epoch starts from z = leadShare·lead, where nil is zero, and writes its last z to end.
	lead, end []float64
	leadShare float64
	// opening says that there is no gradient yet, so the steps are plain SGD.
	opening bool

	gradientNorm float64

	rows     *compact.Matrix // to step on; nil for the exact ones
	batch    int             // rows a step
	sampling csr.Sampling
	metric   *diagonal
}

// iterate holds z = x − w. Then x̲ = w + θz, and with δ the change in row i's slope,
// ∇fᵢ(x̲) − ∇fᵢ(w) = δ·aᵢ + μθz. Since α = 1 + μη, the terms in θz cancel, and the update of x is
//
//	z ← (z − η·(∇f(w) + δ·aᵢ)) / (1 + μη)
//
// So z is always scale·v + shift·∇f(w), and a step changes those two numbers and the entries of v under aᵢ.
type iterate interface {
	reset(e *epoch)
	step(steps csr.Steps)
	// read writes z to dst, and lets go of the epoch.
	read(dst []float64)
}

// walker is one thread's run through an epoch. The mean of all threads' and shards' iterates is x.
type walker struct {
	z     iterate
	arena *scratch.Arena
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
	thread func(thread int)
}

// NewTuned returns the method for f, which has no L1 penalty.
func NewTuned(f *objective.Function, arena *scratch.Arena) *Method {
	m := &Method{f: f, schedule: newTuned(f, arena), walkers: make([]walker, f.A.Threads())}
	m.thread = m.walk
	for t := range m.walkers {
		m.walkers[t].arena = arena
		if t > 0 {
			m.walkers[t].end = f.PerColumn()
		}
	}
	return m
}

// Name implements method.Method.
func (*Method) Name() string { return method.ANITA }

// Start implements method.Method.
func (m *Method) Start(s *method.State) method.Needs { return m.schedule.start(s, m.Unaccelerated) }

// Advance implements method.Method.
func (m *Method) Advance(ctx context.Context, s *method.State) method.Outcome {
	if !m.schedule.plan(ctx, s) {
		return method.OutOfPasses
	}
	m.moveIterate(ctx, s)
	m.moveSnapshot(ctx, s)
	return method.Advanced
}

// moveIterate takes the planned steps, and leaves x − w in the epoch's end.
func (m *Method) moveIterate(ctx context.Context, s *method.State) {
	e := &m.schedule.epoch
	m.ctx, m.walkers[0].end = ctx, e.end
	workers.Run(len(m.walkers), m.thread)
	m.ctx = nil

	drawn := m.walkers[0].drawn
	for _, w := range m.walkers[1:] {
		kernels.Axpy(1, w.end, e.end)
		drawn += w.drawn
	}
	m.f.AverageMoves(e.end, len(m.walkers))
	s.Budget.Step(m.f.Total(float64(drawn)))
}

// moveSnapshot is the outer step, w ← θx + (1 − θ)w. The search takes its
// place where the schedule asks for that, or if it would raise the objective.
func (m *Method) moveSnapshot(ctx context.Context, s *method.State) {
	t := &m.schedule
	if t.smoothness == 0 && !t.epoch.opening { // there were no steps, so the move follows the gradient
		kernels.Axpy(-min(t.stepSize, 1), s.At.Grad, t.epoch.end)
	}
	var best float64
	if t.wantsSearch() {
		best = s.Search.Minimize(ctx, s.At, !t.epoch.opening)
	} else {
		best = s.Search.Take(ctx, s.At, t.theta, !t.epoch.opening)
	}
	t.finish(best / t.theta)
}

// walk takes one thread's steps.
func (m *Method) walk(thread int) {
	w, rowWork := &m.walkers[thread], int(rowWork(m.f))
	w.pick(m.f, &m.schedule.epoch)
	w.z.reset(&m.schedule.epoch)
	w.drawn = 0
	var meter poll.Meter
	for {
		steps := m.schedule.next(thread)
		if len(steps.Rows) == 0 || meter.Ended(m.ctx, len(steps.Rows)*rowWork) {
			break
		}
		w.z.step(steps)
		w.drawn += len(steps.Rows)
	}
	w.z.read(w.end)
}

// rowWork returns the work of a step on the mean row, in the units of package poll.
func rowWork(f *objective.Function) float64 {
	return (1 + float64(len(f.A.Idx))/float64(max(f.A.Len(), 1))) * float64(1+f.Width/vector.Lanes)
}

// pick gives the walker the kind of iterate that an epoch needs. That is the same for all epochs on a matrix.
func (w *walker) pick(f *objective.Function, e *epoch) {
	switch {
	case w.z != nil:
	case f.Softmax != nil:
		w.z = newSoftmax(f, w.arena)
	case e.rows != nil:
		w.z = &rounded{f: f, z: compact.Iterate{Arena: w.arena}}
	default:
		w.z = &logistic{f: f, z: csr.Iterate{Arena: w.arena}}
	}
}
