package proxnewton

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/memory"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/cost"
	"github.com/anita/anita/solver/internal/linalg"
)

const (
	// mostFactored is the largest support that is factored. That takes 290 MB, and
	// is done only where the process has memoryShare times as much.
	mostFactored, memoryShare = 6000, 8
	// Where rounds have needed one solve they will need more, so the next comes this many times sooner.
	eagerness = 16
	// mostHeld is the most weights that one step stops at zero.
	mostHeld = 256
	// damping is added to each curvature, as a share of it, so that equal columns leave the factor usable.
	damping = 1e-14
)

// support takes Newton's step on the free elements. Sweeps cannot resolve columns that
// are nearly dependent, and such columns are common once the rows are nearly separated.
type support struct {
	matrix linalg.Symmetric // H + R on the free elements, factored
	step   []float64        // by free element
	// held has a row for each weight that the step has stopped at zero. The inverse
	// for the other weights is that of matrix, less each row's outer product.
	held []float64
	// solvedAt is the model's work at the last solve. It is negative if that was in an earlier epoch.
	solvedAt float64
	used     bool // on this working set
	// filling is the work of filling the matrix, as due last estimated it.
	filling float64
}

// due reports whether the rounds since the last solve have cost as much as another would.
// Solving then at most doubles the work.
func (s *support) due(m *quadratic, mostWork float64) bool {
	free := m.listFree()
	size, spent := float64(len(free)), m.work-s.solvedAt
	if s.used {
		spent *= eagerness
	}
	factoring := linalg.FactorCost(size) / cost.Sweep(1)
	if len(free) > mostFactored || spent < factoring+s.filling {
		return false
	}
	slices.SortFunc(free, func(a, b int32) int { return cmp.Or(m.form.Entries(int(b))-m.form.Entries(int(a)), int(a-b)) })
	s.filling = m.form.fillWork(free)
	return spent >= factoring+s.filling && m.work+s.filling <= mostWork && memory.Fits(memoryShare*8*size*size)
}

// solve minimises the model for the present signs, with weights stopping at zero.
// due has listed the free elements, the longest first, which makes fill read the shorter of each pair.
func (s *support) solve(ctx context.Context, m *quadratic) {
	free, total := m.free, &m.trend
	defer func() { s.solvedAt, s.used = m.work, true }()
	total.reset(m)
	if !s.factor(ctx, m, free, total.image) {
		return
	}
	m.f.Resize(len(free), &s.step)
	for a, k := range free {
		s.step[a] = -m.slope(int(k))
	}
	s.matrix.Solve(s.step)
	s.followStep(ctx, m, free, total.by)
	for _, k := range free {
		m.add(total.image, int(k), total.by[k])
	}
	m.attempt(*total, 1) // it refuses a step that the factor's rounding has spoilt
	total.reset(m)
}

// factor needs an image of zeros to work in. It returns false if ctx has ended.
func (s *support) factor(ctx context.Context, m *quadratic, free []int32, image []float64) bool {
	s.matrix.Arena = m.f.Arena
	s.matrix.Reset(len(free))
	for a, k := range free {
		if ctx.Err() != nil {
			return false
		}
		row := s.matrix.Row(a)[a:]
		m.form.fill(row, free[a:], image)
		row[0] = m.curvature(int(k)) * (1 + damping)
	}
	m.work += m.form.fillWork(free)
	s.matrix.Factor(ctx)
	return ctx.Err() == nil
}

// followStep adds s.step to total. Where a weight reaches zero it is held there,
// and the rest of the step becomes Newton's for the others.
func (s *support) followStep(ctx context.Context, m *quadratic, free []int32, total []float64) {
	size := len(free)
	m.f.Resize(min(size, mostHeld)*size, &s.held)
	for held := 0; held < min(size, mostHeld) && ctx.Err() == nil; held++ {
		share, stopped := 1.0, -1
		for a, k := range free {
			if left := m.x[k] + total[k]; int(k) < m.penalised && s.step[a]*left < 0 && -left/s.step[a] < share {
				share, stopped = -left/s.step[a], a
			}
		}
		for a, k := range free {
			if int(k) == m.penalised || total[k] != -m.x[k] {
				total[k] += share * s.step[a]
			}
		}
		if stopped < 0 {
			return
		}
		total[free[stopped]] = -m.x[free[stopped]]
		kernels.Scale(1-share, s.step)

		column := s.held[held*size:][:size]
		slice.Clear(column)
		column[stopped] = 1
		s.matrix.Solve(column)
		for lo := 0; lo < held*size; lo += size {
			kernels.Axpy(-s.held[lo+stopped], s.held[lo:][:size], column)
		}
		if !(column[stopped] > 0) {
			return
		}
		kernels.Axpy(-s.step[stopped]/column[stopped], column, s.step)
		kernels.Scale(1/math.Sqrt(column[stopped]), column)
	}
}
