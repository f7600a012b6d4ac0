package proxnewton

import (
	"context"
	"math/rand/v2"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/hessian"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

// form is the Hessian H of the smooth part on the working set, an intercept last.
// A move Δ is kept as an image, from which each element of H·Δ can be read.
type form interface {
	imageSize() int
	diagonal(k int) float64
	// entries returns the work of add or read for element k.
	entries(k int) int
	// add adds to an image that of a move of element k.
	add(image []float64, k int, by float64)
	// read returns element k of H·Δ, given Δ's image and its own element k.
	read(image []float64, k int, own float64) float64
	// solve sets m.step to about −H⁻¹·m.slope on the free elements. It may stop once
	// a sweep would gain less than enough, unless the form is exact.
	solve(ctx context.Context, m *quadratic, enough float64)
	exact() bool
}

// sampledForm is a dense Hessian, for few columns. The image of Δ is H·Δ.
type sampledForm struct {
	*hessian.Sampled

	support  linalg.Symmetric
	free     []int32
	solution []float64
}

func (s *sampledForm) refresh(ctx context.Context, at *objective.Point, draws float64, random *rand.PCG) (visited float64) {
	s.Measure(ctx, at)
	s.Weigh(ctx)
	visited = s.Assemble(ctx, at, draws, random)
	s.Mirror()
	return visited
}

func (s *sampledForm) imageSize() int                                 { return s.Order() }
func (s *sampledForm) diagonal(k int) float64                         { return s.Row(k)[k] }
func (s *sampledForm) add(image []float64, k int, by float64)         { kernels.Axpy(by, s.Row(k), image) }
func (s *sampledForm) read(image []float64, k int, _ float64) float64 { return image[k] }

func (s *sampledForm) entries(int) int { return s.Order() }

func (*sampledForm) exact() bool { return true }

// damping is added to each curvature, as a share of it. Between equal columns
// the step is then long, and ends where one of them reaches zero.
const damping = 1e-14

func (s *sampledForm) solve(ctx context.Context, m *quadratic, _ float64) {
	s.support.Arena, s.free = s.Arena, scratch.Fit(s.Arena, s.free, len(m.x))[:0]
	for k := range m.x {
		if m.free(k) {
			s.free = append(s.free, int32(k))
		}
	}
	s.support.Reset(len(s.free))
	s.solution = scratch.Fit(s.Arena, s.solution, len(s.free))
	for a, k := range s.free {
		from, to := s.Row(int(k)), s.support.Row(a)[a:]
		for b, l := range s.free[a:] {
			to[b] = from[l]
		}
		to[0] = m.curvature(int(k)) * (1 + damping)
		s.solution[a] = -m.slope[k]
	}
	s.support.Factor(ctx)
	s.support.Solve(s.solution)
	for a, k := range s.free {
		m.step[k] = s.solution[a]
	}
}
