package proxnewton

import (
	"context"
	"math"

	"github.com/anita/anita/kernels"
)

const (
	// A step that crosses zeros is tried at these shares before it stops at the first.
	projections, projectionCut = 2, 0.25
	// maxDrops is how many weights an exact form drops, one step each, before it sweeps again.
	maxDrops = 4
)

// free reports whether Newton's step may move element k.
func (m *quadratic) free(k int) bool { return m.x[k] != 0 || k == m.penalised }

// finish minimises the model for the present signs, and reports whether no weight reached zero.
func (m *quadratic) finish(ctx context.Context, enough float64) (whole bool) {
	for drops := 0; ctx.Err() == nil; drops++ {
		for k, x := range m.x {
			m.slope[k], m.step[k] = 0, 0
			if m.free(k) {
				m.slope[k] = m.derivative(k) + math.Copysign(m.threshold(k), x)
			}
		}
		m.form.solve(ctx, m, enough)
		if dropped := m.project(ctx); !dropped || !m.form.exact() || drops == maxDrops {
			return !dropped && drops == 0
		}
	}
	return false
}

// curve sets m.curved to H·v on the free elements, and m.stepImage to the image of v.
func (m *quadratic) curve(v []float64) {
	clear(m.stepImage)
	for k, by := range v {
		if by != 0 {
			m.form.add(m.stepImage, k, by)
		}
	}
	for k, by := range v {
		m.curved[k] = 0
		if m.free(k) {
			m.curved[k] = m.form.read(m.stepImage, k, by)
		}
	}
	m.visits += float64(len(v))
}

// project takes as much of m.step as lowers the model, with weights stopping at
// zero. It reports whether any has.
func (m *quadratic) project(ctx context.Context) (dropped bool) {
	first := 1.0 // the share of the step at which a weight first reaches zero
	for k, by := range m.step[:m.penalised] {
		if by*m.x[k] < 0 {
			first = min(first, -m.x[k]/by)
		}
	}
	for try, share := 0, 1.0; try < projections && share > first; try, share = try+1, share*projectionCut {
		if m.attempt(ctx, share) {
			return true
		}
	}
	return m.attempt(ctx, first) && first < 1
}

// attempt takes a share of m.step, with weights stopping at zero, unless that raises the model.
//
// Where one of two like columns stops, the other overshoots. A sweep mends that,
// so the step is judged after one.
func (m *quadratic) attempt(ctx context.Context, share float64) bool {
	for k, by := range m.step {
		m.direction[k] = share * by
		if k < m.penalised && by*m.x[k] < 0 && share >= -m.x[k]/by {
			m.direction[k] = -m.x[k]
		}
	}
	m.curve(m.direction)
	rise := kernels.Dot(m.direction, m.slope) + kernels.Dot(m.direction, m.curved)/2
	// The step's own vectors are free now, and keep the way back.
	kernels.Axpy(1, m.x, m.direction)
	kernels.Axpy(1, m.image, m.stepImage)
	m.swap()
	if rise < 0 {
		return true
	}
	if gain, _ := m.sweep(ctx); rise < gain/2 {
		return true
	}
	m.swap()
	return false
}

func (m *quadratic) swap() {
	m.x, m.direction = m.direction, m.x
	m.image, m.stepImage = m.stepImage, m.image
}
