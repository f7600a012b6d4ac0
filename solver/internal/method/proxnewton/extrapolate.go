package proxnewton

import (
	"math"

	"github.com/anita/anita/kernels"
)

// The trend is left out if the round's direction spans all but this share of its curvature.
const independence = 1e-8

// extrapolate moves to the best point that m.swept and the trend reach, for the present signs.
func (m *quadratic) extrapolate() {
	for k := range m.x {
		if !m.isFree(k) {
			m.change(&m.swept, k, 0)
			m.change(&m.trend, k, 0)
		}
	}
	slopeS, slopeT := m.slopeAlong(m.swept), m.slopeAlong(m.trend)
	ss, st, tt := m.inner(m.swept, m.swept), m.inner(m.swept, m.trend), m.inner(m.trend, m.trend)
	if !(ss > 0) {
		return
	}
	var alongTrend float64
	if rest := tt - st*st/ss; rest > independence*tt {
		alongTrend = -(slopeT - slopeS*st/ss) / rest
	}
	m.trend.scale(alongTrend)
	m.trend.add(-(slopeS+alongTrend*st)/ss, m.swept)
	m.project(m.trend)
	m.trend.set(m.trial)
	m.trend.add(1, m.swept)
}

// change sets element k of a move.
func (m *quadratic) change(v *move, k int, to float64) {
	if v.by[k] != to {
		m.add(v.image, k, to-v.by[k])
		v.by[k] = to
	}
}

// slopeAlong returns the model's derivative along a move of the free elements.
func (m *quadratic) slopeAlong(v move) float64 {
	slope := m.form.inner(v, m.image)
	for k, by := range v.by {
		slope += by * (m.ownSlope(k) + math.Copysign(m.threshold(k), m.x[k]))
	}
	return slope
}

// inner returns aᵀ·(H + R)·b.
func (m *quadratic) inner(a, b move) float64 {
	sum := m.form.inner(a, b.image)
	for k, by := range a.by {
		sum += by * m.ridge[k] * b.by[k]
	}
	return sum
}

// A step that crosses zeros is cut by projectionCut up to projections times. Then it stops at the first zero.
const projections, projectionCut = 3, 0.4

// project takes as much of a step as lowers the model, with weights stopping at zero.
// It leaves the move that it has made in m.trial.
func (m *quadratic) project(step move) {
	first := 1.0 // the share of the step at which a weight first reaches zero
	for k, by := range step.by[:m.penalised] {
		if by*m.x[k] < 0 {
			first = min(first, -m.x[k]/by)
		}
	}
	for try, share := 0, 1.0; try < projections && share > first; try, share = try+1, share*projectionCut {
		if m.attempt(step, share) {
			return
		}
	}
	if !m.attempt(step, first) {
		m.trial.reset(m)
	}
}

// attempt takes a share of a step, with weights stopping at zero, unless that raises the model.
func (m *quadratic) attempt(step move, share float64) bool {
	m.trial.set(step)
	m.trial.scale(share)
	for k, by := range step.by[:m.penalised] {
		if by*m.x[k] < 0 && share >= -m.x[k]/by {
			m.change(&m.trial, k, -m.x[k])
		}
	}
	if !(m.slopeAlong(m.trial)+m.inner(m.trial, m.trial)/2 < 0) {
		return false
	}
	kernels.Axpy(1, m.trial.by, m.x)
	kernels.Axpy(1, m.trial.image, m.image)
	return true
}
