package proximal

import (
	"context"
	"math"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// maxRounds of a sweep and a run of conjugate gradients end a model that will not settle.
	maxRounds = 30
	// Conjugate gradients run once a sweep changes at most this share of the signs.
	settledSigns = 0.05
	// maxConjugate steps are taken before the signs are looked at again.
	maxConjugate = 30
	// projections is how often a step that crosses zeros is halved before it stops at the first.
	projections = 3
	// damping is added to each curvature, as a share of it, so that equal columns have a solution.
	damping = 1e-12
)

// model is g·Δ + Δᵀ·H·Δ/2 + L1·‖w + Δ‖₁ on the working set. Coordinate descent
// finds the signs, and conjugate gradients finish on the weights that are not zero.
type model struct {
	form      form
	l1        float64
	penalised int // the elements before the intercept

	start, x, grad []float64 // w, w + Δ, and g
	image          []float64 // of Δ

	// For conjugate gradients.
	residual, slope, direction, step, curved []float64
	stepImage                                []float64

	arena *scratch.Arena
}

func (m *model) reset(f *objective.Function, at *objective.Point, columns []int32) {
	m.l1, m.penalised = f.Penalty.L1, len(columns)
	size := len(columns)
	if f.Intercept {
		size++
	}
	for _, v := range [...]*[]float64{&m.start, &m.x, &m.grad, &m.residual, &m.slope, &m.direction, &m.step, &m.curved} {
		*v = scratch.Fit(m.arena, *v, size)
	}
	m.image, m.stepImage = scratch.Fit(m.arena, m.image, m.form.imageSize()), scratch.Fit(m.arena, m.stepImage, m.form.imageSize())
	for k := range size {
		j := place(at, columns, k)
		m.start[k], m.x[k], m.grad[k] = at.W[j], at.W[j], at.Grad[j]
	}
	clear(m.image)
}

// place returns where element k lies in a vector over the columns.
func place(at *objective.Point, columns []int32, k int) int {
	if k == len(columns) {
		return len(at.W) - 1
	}
	return int(columns[k])
}

func (m *model) export(move []float64, at *objective.Point, columns []int32) {
	clear(move)
	for k, x := range m.x {
		move[place(at, columns, k)] = x - m.start[k]
	}
}

// threshold returns the L1 penalty of element k.
func (m *model) threshold(k int) float64 {
	if k == m.penalised {
		return 0
	}
	return m.l1
}

func (m *model) derivative(k int) float64 {
	return m.grad[k] + m.form.read(m.image, k, m.x[k]-m.start[k])
}

func (m *model) curvature(k int) float64 { return m.form.diagonal(k)*(1+damping) + tiny }

// tiny keeps a step finite in a column that no row with curvature has.
const tiny = 1e-100

// minimize goes on until no violation is above accuracy.
func (m *model) minimize(ctx context.Context, accuracy float64) {
	for range maxRounds {
		worst, changed := m.sweep(ctx)
		if worst <= accuracy || ctx.Err() != nil {
			return
		}
		if float64(changed) <= max(settledSigns*float64(len(m.x)), 1) {
			m.conjugate(ctx, accuracy/2)
			m.project()
		}
	}
}

// sweep minimises over each element in turn. It returns the largest violation
// that it met, and how many signs it changed.
func (m *model) sweep(ctx context.Context) (worst float64, changed int) {
	for k, x := range m.x {
		if k%pollColumns == 0 && ctx.Err() != nil {
			break
		}
		g, h, l1 := m.derivative(k), m.curvature(k), m.threshold(k)
		worst = max(worst, objective.Penalty{L1: l1}.Violation(x, g))
		var next float64
		switch {
		case g+l1 < h*x:
			next = x - (g+l1)/h
		case g-l1 > h*x:
			next = x - (g-l1)/h
		}
		if next == x {
			continue
		}
		if next*x <= 0 {
			changed++
		}
		m.form.add(m.image, k, next-x)
		m.x[k] = next
	}
	return worst, changed
}

// free reports whether conjugate gradients may move element k.
func (m *model) free(k int) bool { return m.x[k] != 0 || k == m.penalised }

// curve sets m.curved to H·v on the free elements, and m.stepImage to the image of v.
func (m *model) curve(v []float64) {
	clear(m.stepImage)
	for k, by := range v {
		if by != 0 {
			m.form.add(m.stepImage, k, by)
		}
	}
	for k, by := range v {
		m.curved[k] = 0
		if m.free(k) {
			m.curved[k] = m.form.read(m.stepImage, k, by) + damping*m.form.diagonal(k)*by
		}
	}
}

// conjugate sets m.step to about the minimum for the present signs, and m.slope to the gradient for them.
func (m *model) conjugate(ctx context.Context, accuracy float64) {
	for k, x := range m.x {
		m.slope[k], m.step[k], m.direction[k] = 0, 0, 0
		if m.free(k) {
			m.slope[k] = m.derivative(k) + math.Copysign(m.threshold(k), x)
		}
	}
	copy(m.residual, m.slope)
	before := math.Inf(1)
	for range maxConjugate {
		var size, worst float64
		for k, r := range m.residual {
			size += r * r / m.curvature(k)
			worst = max(worst, math.Abs(r))
		}
		if worst <= accuracy || ctx.Err() != nil {
			return
		}
		for k, r := range m.residual {
			m.direction[k] = size/before*m.direction[k] - r/m.curvature(k)
		}
		m.curve(m.direction)
		length := size / kernels.Dot(m.direction, m.curved)
		if !(length > 0 && length <= math.MaxFloat64) {
			return
		}
		kernels.Axpy(length, m.direction, m.step)
		kernels.Axpy(length, m.curved, m.residual)
		before = size
	}
}

// project takes as much of m.step as lowers the model, with weights stopping at zero.
func (m *model) project() {
	first := 1.0 // the share of the step at which a weight first reaches zero
	for k, by := range m.step[:m.penalised] {
		if by*m.x[k] < 0 {
			first = min(first, -m.x[k]/by)
		}
	}
	for try, share := 0, 1.0; ; try, share = try+1, share/2 {
		last := try == projections || share <= first
		if last {
			share = first
		}
		for k, by := range m.step {
			m.direction[k] = share * by
			if k < m.penalised && by*m.x[k] < 0 && share >= -m.x[k]/by {
				m.direction[k] = -m.x[k]
			}
		}
		m.curve(m.direction)
		if kernels.Dot(m.direction, m.slope)+kernels.Dot(m.direction, m.curved)/2 < 0 {
			kernels.Axpy(1, m.direction, m.x)
			kernels.Axpy(1, m.stepImage, m.image)
			return
		}
		if last {
			return
		}
	}
}
