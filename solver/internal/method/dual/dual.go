// Package dual is stochastic dual coordinate ascent, of Shalev-Shwartz and Zhang. A step solves
// one row's part of the problem, and replaces that row's contribution to the weights.
//
// It suits rows that barely overlap, and rows that do so only in their frequent columns, which it damps.
// It needs no gradient, so an epoch is as many sweeps over the rows as seem needed. Each costs a pass.
package dual

import (
	"context"
	"math"

	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/workers"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/sampler"
)

// LeastPenalty is the least λ for which float32 has room.
const LeastPenalty = 1e-18

const (
	// trialSweeps are needed before their rate tells anything, and settlingSweeps after the damping has changed.
	trialSweeps, settlingSweeps = 3, 2
	// Sweeps aim at this share of the tolerance. With more, a snapshot often comes too soon.
	aim = 0.8
	// The first sweeps may gain far more than later ones do, so a sweep is taken to leave at least this share of the gap.
	bestRate = 0.1
	// A rate counts as at most this, so that sweeps that diverge have many left.
	slowestRate = 0.999
	// The method that would take over has less to do as the gap falls. So the patience is
	// leastPatience of the whole near the end, and gains patiencePerDecade for each factor of 10 that is left.
	leastPatience, patiencePerDecade = 0.4, 0.115
	// If a snapshot leaves more than this share of the last one's gap, rounding is in the way.
	leastProgress = 0.8
	// Sweeps that give up above this gap leave a worse start than zero is, from where ANITA opens with plain SGD.
	usefulGap = 0.5
	// Rounded rows seldom reach a smaller gap than this.
	finestGap = 1e-8
)

// Method implements method.Dualist, for the logistic loss with an L2 penalty, on rows that may be rounded.
type Method struct {
	// Patience is the most sweeps that may seem to be left, early in a fit. With more, the method gives up.
	Patience float64
	// Overlapping says that the columns are to be damped at once, and not only when the sweeps prove slow.
	Overlapping bool

	f     *objective.Function
	x     rows.Sweeper
	order []int32

	sweeps int
	swept  rows.Swept
	steps  [3]float64 // the Steps of the last three sweeps, the latest first
	// These are estimates: the relative gap, and the sweeps that it needs to fall to sought.
	gap, left, sought float64
	proven            float64 // the gap before this epoch
	slow              bool

	damping
	checkpoint checkpoint
	tangents   objective.Point
}

// New returns the method for f.
func New(f *objective.Function) *Method {
	return &Method{f: f, x: f.A.NewSweeper(f.Arena), order: scratch.Dirty[int32](f.Arena, f.A.Len())}
}

// Name implements method.Method.
func (*Method) Name() string { return method.Dual }

// Start implements method.Method. The snapshot's weights must be zero, but for the intercept.
func (m *Method) Start(s *method.State) method.Needs {
	m.sweeps, m.slow, m.damping = 0, false, damping{parts: 1}
	m.gap, m.left, m.proven, m.sought = math.Inf(1), math.Inf(1), math.Inf(1), aim*max(s.Tolerance, finestGap)
	return method.Needs{FewProducts: true}
}

// begin readies the first sweep, and reports whether there can be one.
func (m *Method) begin(ctx context.Context, s *method.State) bool {
	f := m.f
	problem := rows.Dual{
		C: 1 / (f.Penalty.L2 * f.Mass), Y: f.Logistic.Y, Weight: f.Logistic.Weight, Offsets: f.Offsets, Intercept: f.Intercepts(s.At.W)[0],
	}
	if !m.x.Reset(ctx, &problem) {
		return false
	}
	if m.Overlapping || f.Intercept {
		m.swept = m.x.Linearize()
		m.damp(ctx, s, m.Overlapping)
	}
	m.x.Guess()
	m.x.Linearize()
	for i := range m.order {
		m.order[i] = int32(i)
	}
	return true
}

// Advance implements method.Method. It sweeps until the gap seems within the tolerance, or the sweeps prove slow.
func (m *Method) Advance(ctx context.Context, s *method.State) bool {
	if m.sweeps == 0 && !m.begin(ctx, s) {
		return false
	}
	if m.sweeps > 0 { // the estimate was too hopeful
		m.sought, m.proven = m.gap*aim*s.Tolerance/s.Gap, s.Gap
	}
	m.checkpoint.reset(s.At)
	for !m.near() && !m.slow && s.Budget.Left() >= s.Budget.Rows && m.sweep(ctx, s) {
		m.judge(ctx, s)
		if m.wantsCheckpoint(ctx) {
			m.takeCheckpoint(ctx, s)
		}
	}
	if ctx.Err() == nil && !m.Failed() {
		m.moveSnapshot(ctx, s)
	}
	if ctx.Err() != nil {
		m.checkpoint.restore(s.At)
	}
	return true
}

func (m *Method) near() bool { return m.gap < m.sought }

// sweep gives every row a turn, and estimates what is left. It returns false if ctx has ended.
func (m *Method) sweep(ctx context.Context, s *method.State) bool {
	sampler.Shuffle(m.order, &s.Random)
	var apart float64
	for part := range m.parts {
		apart = m.x.Recentre()
		lo, hi := workers.Span(len(m.order), part, m.parts)
		if !m.x.Sweep(ctx, m.order[lo:hi]) {
			return false
		}
	}
	s.Budget.Step(s.Budget.Rows)
	m.sweeps++
	m.swept = m.x.Linearize()
	m.steps = [3]float64{m.swept.Steps, m.steps[0], m.steps[1]}
	if m.sweeps >= trialSweeps {
		rate := math.Sqrt(m.steps[0] / (m.steps[2] + linalg.Tiny))
		m.gap = (m.swept.Gap*min(max(rate, bestRate), 1) + apart) / math.Abs(m.swept.Value)
		m.left = math.Log(m.sought/m.gap) / math.Log(min(rate, slowestRate))
	}
	return true
}

// judge damps the columns if that may speed the sweeps up, and otherwise finds whether they are too slow.
func (m *Method) judge(ctx context.Context, s *method.State) {
	switch {
	case m.sweeps < max(trialSweeps, m.dampedAt+settlingSweeps):
	case m.wantsDamping() && s.Budget.Left() >= (1+settlingSweeps)*s.Budget.Rows:
		m.damp(ctx, s, true)
		m.x.Linearize()
	default:
		share := leastPatience + patiencePerDecade*math.Log10(m.gap/m.sought)
		m.slow = !m.near() && !(m.left < share*m.Patience)
	}
}

// evaluate returns the point that the sweeps have reached, in the block's memory.
func (m *Method) evaluate(ctx context.Context, s *method.State) objective.Point {
	now := objective.Point{Rows: *s.Block.Room(), W: s.Block.NewMove(0), Grad: s.At.Grad}
	m.x.Read(now.W)
	m.f.Evaluate(ctx, &now)
	return now
}

// moveSnapshot goes to the sweeps' weights, or as far towards them as is best.
func (m *Method) moveSnapshot(ctx context.Context, s *method.State) {
	if m.near() {
		if now := m.evaluate(ctx, s); now.Objective <= s.At.Objective {
			slice.Copy(s.At.W, now.W)
			now.W = s.At.W
			*s.At, *s.Block.Room() = now, s.At.Rows
			return
		}
	}
	move := s.Block.NewMove(0)
	m.x.Read(move)
	kernels.Axpy(-1, s.At.W, move)
	s.Block.Search(ctx, s.At, !s.Cold)
}

// Tangents implements method.Dualist.
func (m *Method) Tangents(s *method.State) *objective.Point {
	if !m.near() {
		return nil
	}
	t := &m.tangents
	t.Rows, t.Grad = *s.Block.Room(), s.Block.NewMove(0)
	m.x.Margins(t.Margin)
	if m.f.Offsets != nil {
		kernels.Axpy(1, m.f.Offsets, t.Margin)
	}
	return t
}

// Failed reports whether the sweeps have given up in their first epoch, and left the snapshot where it was.
func (m *Method) Failed() bool { return m.slow && math.IsInf(m.proven, 1) && !(m.gap < usefulGap) }

// GivesUp reports whether more sweeps are of no use after a snapshot, or the budget has no room for one.
func (m *Method) GivesUp(s *method.State) bool {
	return m.slow || !(s.Gap < leastProgress*m.proven) || s.Budget.Left() < s.Budget.Rows
}
