// Package dual is stochastic dual coordinate ascent, of Shalev-Shwartz and Zhang. A step solves
// one row's part of the problem exactly, and replaces that row's contribution to the weights.
//
// It suits rows that barely overlap, as a few rows in many columns often do. It needs no
// gradient, so an epoch is as many sweeps over the rows as seem needed. Each costs a pass.
package dual

import (
	"context"
	"math"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/sampler"
)

const (
	// trialSweeps are needed before their rate tells anything.
	trialSweeps = 3
	// Sweeps aim at this share of the tolerance. With more, a snapshot often comes too soon.
	aim = 0.3
	// If the estimated gap falls below this share of the aim without a proof, rounding is in the way.
	futile = 1e-2
	// Rounded rows reach no smaller gap than this.
	finestGap = 1e-7
	// The intercept is this many times as stiff as all rows together. With less it
	// settles slowly; with more it makes the rows overlap.
	interceptLead = 60
	// An epoch ends after about epochEntries non-zeros, which limits what a cancellation loses.
	epochEntries = 1 << 26
)

// Method implements method.Method, for the logistic loss with an L2 penalty.
type Method struct {
	// Patience is the most sweeps that may seem to be left. With more, the method gives up.
	Patience float64

	f     *objective.Function
	x     rows.Sweeper
	own   []float64 // by row: what its contribution to x adds to its own signed margin
	order []int32

	// The intercept moves as a column whose values have the square interceptSquare, under a proximal penalty around centre.
	intercept, interceptSquare, centre float64

	sweeps int
	// gains are the summed squares of the steps in the last three sweeps, the latest first.
	gains [3]float64
	gap   float64 // an estimate, from the last sweep
	slow  bool
}

// New returns the method for f.
func New(f *objective.Function, arena *scratch.Arena) *Method {
	return &Method{f: f, x: f.A.NewSweeper(arena), own: f.PerRow(), order: scratch.Dirty[int32](arena, f.A.Len())}
}

// Name implements method.Method.
func (*Method) Name() string { return method.Dual }

// Start implements method.Method. The snapshot must be at zero.
func (m *Method) Start(*method.State) method.Needs {
	f := m.f
	*m = Method{Patience: m.Patience, f: f, x: m.x, own: m.own, order: m.order}
	m.x.Reset()
	slice.Clear(m.own)
	for i := range m.order {
		m.order[i] = int32(i)
	}
	if f.Intercept {
		var yield float64
		for i, square := range f.A.Square {
			yield += 1 / (square + 4/m.reach(i))
		}
		m.interceptSquare = interceptLead / yield
	}
	return method.Needs{}
}

// reach returns what a slope of 1 in row i contributes to x, as a factor on that row.
func (m *Method) reach(i int) float64 {
	return slice.OrOne(m.f.Loss.Weights(), i) / (m.f.Penalty.L2 * m.f.Mass)
}

// Advance implements method.Method. It sweeps until the gap seems within the tolerance, or the sweeps prove slow.
func (m *Method) Advance(ctx context.Context, s *method.State) method.Outcome {
	pass := float64(len(m.order))
	if !m.x.Ready(ctx) || m.slow || s.Budget.Left() < pass {
		return method.TooSlow
	}
	// Each epoch may be twice as long as all before it, so that snapshots stay few.
	last := m.sweeps + max(2*m.sweeps, 1+epochEntries/(len(m.f.A.Idx)+1))
	for done := false; !done && m.sweeps < last && s.Budget.Left() >= pass && ctx.Err() == nil; {
		sampler.Shuffle(m.order, &s.Random)
		m.sweep(ctx)
		s.Budget.Step(pass)
		done = m.sweeps >= trialSweeps && m.judge(aim*max(s.Tolerance, finestGap))
	}
	move := s.Search.NewMove(1)
	m.x.Read(m.f.Weights(move))
	m.f.Intercepts(move)[0] = m.intercept
	kernels.Axpy(-1, s.At.W, move)
	s.Search.Minimize(ctx, s.At, !s.Cold)
	return method.Advanced
}

// judge reports whether to stop sweeping, because the gap has reached sought or falls too slowly.
func (m *Method) judge(sought float64) bool {
	rate := math.Sqrt(m.gains[0] / m.gains[2])
	left := math.Log(sought/m.gap)/math.Log(rate) - 1 // the estimate is from before the last sweep
	m.slow = !(rate < 1 && left < m.Patience && m.gap > futile*sought)
	return m.slow || left < 0
}

// sweep steps on each row once.
func (m *Method) sweep(ctx context.Context) {
	a, labels := m.f.A, m.f.Logistic.Y
	// If the rows do not overlap, gap/value is about the relative gap.
	var gain, gap, value float64
	var meter poll.Meter
	for n, row := range m.order {
		i, after := int(row), int(m.order[min(n+1, len(m.order)-1)])
		if meter.Ended(ctx, int(a.Ptr[i+1]-a.Ptr[i])) {
			return
		}
		y, square := labels[i], a.Square[i]+m.interceptSquare
		if square == 0 {
			continue
		}
		margin := y * (m.x.Dot(i, after) + m.intercept)
		next, stiffness := settle(margin, margin-m.own[i], square*m.reach(i))
		by := next - margin
		m.x.Add(i, y*by/square)
		m.intercept += y * by / square * m.interceptSquare
		m.own[i] += by

		gain += by * by / square
		gap += by * by * stiffness * stiffness / square
		value += m.own[i] * (next + 2) / square
	}
	// Recentre the intercept's proximal penalty on its current value.
	m.intercept, m.centre = 2*m.intercept-m.centre, m.intercept

	m.sweeps++
	m.gains = [3]float64{gain, m.gains[0], m.gains[1]}
	m.gap = gap / value
}
