package proxnewton

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/hessian"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/sampler"
)

const (
	// maxRounds end a model that will not settle. The next snapshot then corrects it.
	maxRounds = 400
	// Only every fullPeriod-th round looks at the weights that are zero.
	fullPeriod = 4
)

// quadratic is the model g·Δ + Δᵀ·(H + R)·Δ/2 + L1·‖w + Δ‖₁ on the working set, with a diagonal ridge R.
// Each round sweeps over the elements, and then searches the plane of that move and the last round's.
type quadratic struct {
	f         *objective.Function
	form      form
	l1        float64
	penalised int // the elements before the intercept

	start, grad, ridge []float64 // w, g and R
	x                  []float64 // w + Δ
	image              []float64 // of Δ

	order, free []int32 // all elements in the order of a sweep, and those of them that are free
	// swept is the direction that this round has found, and trend the whole move of the round before it.
	swept, trend, trial move
	support             support
	// work counts the entries that have been read or added.
	work float64
}

// move is a change of Δ, and its image.
type move struct{ by, image []float64 }

func (v *move) reset(m *quadratic) {
	m.f.Zeros(len(m.x), &v.by)
	m.f.Zeros(len(m.image), &v.image)
}

func (v *move) set(from move) {
	slice.Copy(v.by, from.by)
	slice.Copy(v.image, from.image)
}

func (v *move) scale(factor float64) {
	kernels.Scale(factor, v.by)
	kernels.Scale(factor, v.image)
}

func (v *move) add(factor float64, other move) {
	kernels.Axpy(factor, other.by, v.by)
	kernels.Axpy(factor, other.image, v.image)
}

// reset sets Δ = 0 on the columns of h. The ridge is left for the caller to fill.
func (m *quadratic) reset(at *objective.Point, h *hessian.Sampled) {
	m.support.solvedAt -= m.work
	m.support.filling = 0
	m.l1, m.penalised, m.work = m.f.Penalty.L1, len(h.Columns.List), 0
	size := h.Size()
	m.f.Resize(size, &m.start, &m.x, &m.grad, &m.ridge)
	m.f.Zeros(m.form.imageSize(), &m.image)
	for _, v := range [...]*move{&m.swept, &m.trend, &m.trial} {
		v.reset(m)
	}
	m.order, m.free = scratch.Fit(m.f.Arena, m.order, size), scratch.Fit(m.f.Arena, m.free, size)
	for k := range size {
		j := h.Place(k)
		m.start[k], m.x[k], m.grad[k] = at.W[j], at.W[j], at.Grad[j]
		m.order[k] = int32(k)
	}
}

// export writes Δ to a vector over the columns. It returns the decrease that the model promises, and its curvature ΔᵀHΔ.
func (m *quadratic) export(dst []float64, h *hessian.Sampled) (promised, curvature float64) {
	slice.Clear(dst)
	delta := move{m.trial.by, m.image}
	for k, x := range m.x {
		delta.by[k] = x - m.start[k]
		// A huge column's step may be lost in the rounding of its weight. The margins can still take it.
		step := -(m.grad[k] + math.Copysign(m.threshold(k), x)) / m.curvature(k)
		if delta.by[k] == 0 && x+step/2 == x {
			delta.by[k] = step
		}
		dst[h.Place(k)] = delta.by[k]
		promised -= m.grad[k]*delta.by[k] + m.threshold(k)*(math.Abs(x)-math.Abs(m.start[k]))
	}
	curvature = m.form.inner(delta, m.image)
	return promised - curvature/2, curvature
}

// threshold returns the L1 penalty of element k.
func (m *quadratic) threshold(k int) float64 {
	if k == m.penalised {
		return 0
	}
	return m.l1
}

// isFree reports whether element k can move without meeting the penalty's kink.
func (m *quadratic) isFree(k int) bool { return m.x[k] != 0 || k == m.penalised }

// ownSlope returns the part of the smooth model's derivative in element k that does not come from H.
func (m *quadratic) ownSlope(k int) float64 { return m.grad[k] + m.ridge[k]*(m.x[k]-m.start[k]) }

func (m *quadratic) curvature(k int) float64 { return m.form.diagonal(k) + m.ridge[k] + linalg.Tiny }

// minimize goes on until a round gains the share forcing of what the first did, or has done the most work.
func (m *quadratic) minimize(ctx context.Context, forcing, mostWork float64, random *rand.PCG) {
	var enough float64
	full := true
	for n := 0; n < maxRounds && m.work < mostWork && ctx.Err() == nil; n++ {
		sampler.Shuffle(m.order, random) // in a fixed order, long columns take turns undoing each other
		gain := m.sweepRound(ctx, full)
		if n == 0 {
			enough = forcing * gain
		}
		if gain <= enough && full {
			return
		}
		m.extrapolate()
		full = gain <= enough || (n+1)%fullPeriod == 0
		if !m.support.due(m, mostWork) {
			continue
		}
		if m.form.Rounded() { // a solve needs the exact columns, which the next epoch will have
			m.support.used = true
			return
		}
		m.support.solve(ctx, m)
		full = true
	}
}

// sweepRound sweeps over the free elements, or if full over all, and sets m.swept to that move.
func (m *quadratic) sweepRound(ctx context.Context, full bool) (gain float64) {
	m.swept.set(move{m.x, m.image})
	elements := m.order
	if !full {
		elements = m.listFree()
	}
	gain = m.sweep(ctx, elements)
	m.swept.scale(-1)
	m.swept.add(1, move{m.x, m.image})
	return gain
}

// slope returns the model's derivative in a free element.
func (m *quadratic) slope(k int) float64 {
	return m.ownSlope(k) + m.form.Dot(m.image, k, k) + math.Copysign(m.threshold(k), m.x[k])
}

func (m *quadratic) listFree() []int32 {
	m.free = m.free[:0]
	for _, k := range m.order {
		if m.isFree(int(k)) {
			m.free = append(m.free, k)
		}
	}
	return m.free
}

// sweep minimises over each of the elements in turn. It returns twice the least that this gains.
func (m *quadratic) sweep(ctx context.Context, elements []int32) (gain float64) {
	m.form.BeginSweep(m.image)
	defer m.form.EndSweep(m.image)
	var meter poll.Meter
	for n, element := range elements {
		k := int(element)
		entries := m.form.Entries(k)
		if meter.Ended(ctx, entries) {
			break
		}
		m.work += float64(entries)
		x := m.x[k]
		g, h, l1 := m.ownSlope(k), m.curvature(k), m.threshold(k)
		g += m.form.Dot(m.image, k, int(elements[min(n+1, len(elements)-1)]))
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
		m.add(m.image, k, next-x)
		m.x[k] = next
		gain += h * (next - x) * (next - x)
	}
	return gain
}

func (m *quadratic) add(image []float64, k int, by float64) {
	m.form.Add(image, k, by)
	m.work += float64(m.form.Entries(k))
}
