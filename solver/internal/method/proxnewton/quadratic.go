package proxnewton

import (
	"context"
	"math/rand/v2"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/sampler"
)

const (
	// maxSweeps end a model that will not settle.
	maxSweeps = 100
	// Newton's step on the support is tried once a sweep changes at most this
	// share of the signs. Sooner, it would be undone.
	settledSigns = 0.002
	// An exact form's sweeps are cheap. It goes this much further, and tries the
	// step every exactPeriod sweeps, settled or not.
	exactForcing, exactPeriod = 1e-8, 4
)

// quadratic is the model g·Δ + Δᵀ·H·Δ/2 + L1·‖w + Δ‖₁ on the working set. Coordinate descent
// finds the signs, and Newton steps finish on the weights that are not zero.
type quadratic struct {
	form      form
	l1        float64
	penalised int // the elements before the intercept

	start, x, grad []float64 // w, w + Δ, and g
	image          []float64 // of Δ

	order []int32 // of a sweep
	// visits counts the elements read and added, for the choice of form.
	visits float64

	// For Newton's step.
	slope, step, direction, curved, residual []float64
	stepImage                                []float64

	arena *scratch.Arena
}

func (m *quadratic) reset(f *objective.Function, at *objective.Point, columns []int32) {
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
	m.order, m.visits = scratch.Fit(m.arena, m.order, size), 0
	for k := range m.order {
		m.order[k] = int32(k)
	}
}

// place returns where element k lies in a vector over the columns.
func place(at *objective.Point, columns []int32, k int) int {
	if k == len(columns) {
		return len(at.W) - 1
	}
	return int(columns[k])
}

func (m *quadratic) export(move []float64, at *objective.Point, columns []int32) {
	clear(move)
	for k, x := range m.x {
		move[place(at, columns, k)] = x - m.start[k]
	}
}

// threshold returns the L1 penalty of element k.
func (m *quadratic) threshold(k int) float64 {
	if k == m.penalised {
		return 0
	}
	return m.l1
}

func (m *quadratic) derivative(k int) float64 {
	return m.grad[k] + m.form.read(m.image, k, m.x[k]-m.start[k])
}

func (m *quadratic) curvature(k int) float64 { return m.form.diagonal(k) + linalg.Tiny }

// minimize goes on until what a sweep gains is the share forcing of what the first one did.
func (m *quadratic) minimize(ctx context.Context, forcing float64, random *rand.PCG) {
	var enough float64
	for sweep := range maxSweeps {
		sampler.Shuffle(m.order, random) // in a fixed order, correlated columns take turns undoing each other
		gain, changed := m.sweep(ctx)
		if sweep == 0 {
			enough = forcing * gain
		}
		if gain <= enough && !m.form.exact() || gain <= exactForcing*enough || ctx.Err() != nil {
			return
		}
		settled := float64(changed) <= settledSigns*float64(len(m.x)) || m.form.exact() && sweep%exactPeriod == exactPeriod-1
		if settled && m.finish(ctx, enough) && changed == 0 {
			return
		}
	}
}

// sweep minimises over each element in turn. It returns twice the least that this
// gains, and how many signs it changed.
func (m *quadratic) sweep(ctx context.Context) (gain float64, changed int) {
	var meter poll.Meter
	for _, element := range m.order {
		if meter.Ended(ctx, m.form.entries(int(element))) {
			break
		}
		k := int(element)
		x := m.x[k]
		g, h, l1 := m.derivative(k), m.curvature(k), m.threshold(k)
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
		gain += h * (next - x) * (next - x)
	}
	m.visits += float64(len(m.x))
	return gain, changed
}
