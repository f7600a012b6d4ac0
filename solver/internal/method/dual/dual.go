// Package dual is stochastic dual coordinate ascent, of Shalev-Shwartz and Zhang. A step solves
// one row's part of the problem exactly, and replaces that row's contribution to the weights.
//
// It suits rows that barely overlap, as a few rows in many columns often do. It needs no
// gradient, so an epoch is as many sweeps over the rows as seem needed. Each costs a pass.
package dual

import (
	"context"
	"math"

	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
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
	// One sweep moves the intercept this many times as far as it moves a row's own margin, for an error that
	// all rows share. With less the intercept settles slowly; with more it makes the rows overlap.
	interceptBoost = 60
	// A row's linear rule holds while its step changes its margin by at most this. Beyond it, the row is solved exactly.
	// With less, more rows take that slow path; with more, the first sweeps overshoot.
	linearReach = 2
	// An epoch ends after about epochEntries non-zeros, which limits what a cancellation loses.
	epochEntries = 1 << 26
)

// Method implements method.Method, for the logistic loss with an L2 penalty, on rows that may be rounded.
type Method struct {
	// Patience is the most sweeps that may seem to be left. With more, the method gives up.
	Patience float64

	f     *objective.Function
	x     rows.Sweeper
	rows  []row
	order []int32
	// signed holds each row's signed margin after its last step, and hit is room for their sigmoids.
	// Margins here leave out the offsets, as those of x do.
	signed, hit []float64

	// The intercept moves as a column whose values have the square interceptSquare, under a proximal penalty around centre.
	interceptSquare, centre float64

	sweeps int
	// gains are the summed squares of the steps in the last three sweeps, the latest first.
	gains [3]float64
	gap   float64 // an estimate, from the last sweep
	slow  bool
}

// row is one row's part of the dual problem. It is solved when own = reach·σ(−t), at the row's signed margin t.
type row struct {
	own, reach float64 // what the row's contribution to x adds to t, and would add at a slope of 1
	// A step that adds 1 to t is the row times this. It is 0 for an empty row.
	perMargin float64
	square    float64 // y times the squared length
	stiffness float64 // 1 + reach·σ′(t), as of the last step
}

// New returns the method for f.
func New(f *objective.Function, arena *scratch.Arena) *Method {
	n := f.A.Len()
	return &Method{
		f: f, x: f.A.NewSweeper(arena), rows: scratch.Dirty[row](arena, n), order: scratch.Dirty[int32](arena, n),
		signed: f.PerRow(), hit: f.PerRow(),
	}
}

// Name implements method.Method.
func (*Method) Name() string { return method.Dual }

// Start implements method.Method. The snapshot must be at zero.
func (m *Method) Start(*method.State) method.Needs {
	f := m.f
	m.interceptSquare, m.centre, m.sweeps, m.slow = 0, 0, 0, false
	weights, perSlope := f.Loss.Weights(), 1/(f.Penalty.L2*f.Mass)
	if f.Intercept {
		var yield float64
		for i, square := range f.A.Square {
			yield += 1 / (square + 4/(perSlope*slice.OrOne(weights, i)))
		}
		m.interceptSquare = interceptBoost / yield
	}
	m.x.Reset(m.interceptSquare)
	for i, y := range f.Logistic.Y {
		square := f.A.Square[i] + m.interceptSquare
		m.rows[i] = row{reach: square * perSlope * slice.OrOne(weights, i), square: y * square}
		if square > 0 {
			m.rows[i].perMargin = y / square
		}
		m.order[i], m.signed[i] = int32(i), rows.Alone(m.rows[i].reach)
	}
	for i := range f.Offsets { // the row's own contribution lies between 0 and its reach
		m.signed[i] = min(max(m.signed[i]-m.signedOffset(i), 0), m.rows[i].reach)
	}
	return method.Needs{FewProducts: true}
}

func (m *Method) signedOffset(i int) float64 {
	if m.f.Offsets == nil {
		return 0
	}
	return m.f.Logistic.Y[i] * m.f.Offsets[i]
}

// Advance implements method.Method. It sweeps until the gap seems within the tolerance, or the sweeps prove slow.
func (m *Method) Advance(ctx context.Context, s *method.State) bool {
	pass := float64(len(m.order))
	if !m.x.Ready(ctx) {
		return false
	}
	// Each epoch may be twice as long as all before it, so that snapshots stay few.
	last := m.sweeps + max(2*m.sweeps, 1+epochEntries/(m.f.A.AllEntries+1))
	for done := false; !done && m.sweeps < last && s.Budget.Left() >= pass; {
		sampler.Shuffle(m.order, &s.Random)
		m.linearize()
		if !m.x.Sweep(ctx, m.order, m) {
			return true
		}
		m.record()
		s.Budget.Step(pass)
		done = m.sweeps >= trialSweeps && m.judge(aim*max(s.Tolerance, finestGap))
	}
	move := s.Block.NewMove(1)
	m.x.Read(m.f.Weights(move))
	m.f.Intercepts(move)[0] = m.x.Intercept()
	kernels.Axpy(-1, s.At.W, move)
	s.Block.Search(ctx, s.At, !s.Cold)
	return true
}

// GivesUp reports whether the last epoch has found the sweeps too slow, or the budget has no room for another.
func (m *Method) GivesUp(s *method.State) bool { return m.slow || s.Budget.Left() < s.Budget.Rows }

// judge reports whether to stop sweeping, because the gap has reached sought or falls too slowly.
func (m *Method) judge(sought float64) bool {
	rate := math.Sqrt(m.gains[0] / m.gains[2])
	left := math.Log(sought/m.gap)/math.Log(rate) - 1 // the estimate is from before the last sweep
	m.slow = !(rate < 1 && left < m.Patience && m.gap > futile*sought)
	return m.slow || left < 0
}

// linearize gives each row Newton's step around the margin of its last step. All
// exponentials are then taken at once, and a sweep does not wait for them row by row.
func (m *Method) linearize() {
	whole := m.signed
	if m.f.Offsets != nil {
		whole = m.hit
		vector.Multiply(whole, m.f.Logistic.Y, m.f.Offsets)
		kernels.Axpy(1, m.signed, whole)
	}
	kernels.Sigmoid(m.hit, whole)
	labels, signed, hits := m.f.Logistic.Y[:len(m.rows)], m.signed[:len(m.rows)], m.hit[:len(m.rows)]
	for i := range m.rows {
		r := &m.rows[i]
		wanted := r.reach * (1 - hits[i])
		r.stiffness = 1 + wanted*hits[i]
		lack, y := wanted-r.own, labels[i]
		m.x.SetRule(i, y*(signed[i]-lack), lack*r.perMargin, y*r.perMargin*(1-1/r.stiffness), linearReach*r.stiffness)
	}
}

// Settle implements rows.Settler, by solving the row's part exactly.
func (m *Method) Settle(i int, margin float64) (factor float64) {
	r, signed := &m.rows[i], m.f.Logistic.Y[i]*margin+m.signedOffset(i)
	next, stiffness := rows.Settle(signed, signed-r.own, r.reach)
	r.stiffness = stiffness
	return (next - signed) * r.perMargin
}

// record takes the steps of a sweep into the rows' state, and estimates the gap from them.
func (m *Method) record() {
	// If the rows do not overlap, gap/value is about the relative gap.
	var gain, gap, value float64
	labels, signed := m.f.Logistic.Y[:len(m.rows)], m.signed[:len(m.rows)]
	for i := range m.rows {
		r := &m.rows[i]
		margin, factor := m.x.Taken(i)
		by := factor * r.square
		signed[i] = labels[i]*margin + by
		r.own += by
		square := by * factor * labels[i]
		gain += square
		gap += square * r.stiffness * r.stiffness
		value += r.own * (signed[i] + 2) * r.perMargin * labels[i]
	}
	// Recentre the intercept's proximal penalty on its current value.
	intercept := m.x.Intercept()
	m.x.SetIntercept(2*intercept - m.centre)
	m.centre = intercept
	m.sweeps++
	m.gains = [3]float64{gain, m.gains[0], m.gains[1]}
	m.gap = gap / value
}
