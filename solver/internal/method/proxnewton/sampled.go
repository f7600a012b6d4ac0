package proxnewton

import (
	"context"
	"math/rand/v2"

	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/hessian"
	"github.com/anita/anita/solver/internal/objective"
)

// sampledForm is a dense Hessian, for few columns. The image of Δ is H·Δ.
type sampledForm struct{ *hessian.Sampled }

func (s *sampledForm) refresh(ctx context.Context, at *objective.Point, draws float64, random *rand.PCG) (visited float64) {
	s.Measure(ctx, at)
	s.Weigh(ctx)
	visited = s.Assemble(ctx, at, draws, random)
	s.Mirror()
	return visited
}

func (s *sampledForm) imageSize() int                         { return s.Order() }
func (s *sampledForm) diagonal(k int) float64                 { return s.Row(k)[k] }
func (s *sampledForm) Add(image []float64, k int, by float64) { kernels.Axpy(by, s.Row(k), image) }
func (*sampledForm) Dot(image []float64, k, _ int) float64    { return image[k] }
func (*sampledForm) inner(a move, image []float64) float64    { return kernels.Dot(a.by, image) }

// A dense entry costs an eighth of a sparse one, and Dot costs nothing.
func (s *sampledForm) Entries(int) int { return 1 + s.Order()/16 }

func (*sampledForm) BeginSweep([]float64) {}
func (*sampledForm) EndSweep([]float64)   {}
func (*sampledForm) Rounded() bool        { return false }

func (s *sampledForm) fill(row []float64, elements []int32, _ []float64) {
	from := s.Row(int(elements[0]))
	for b, k := range elements {
		row[b] = from[k]
	}
}

func (*sampledForm) fillWork(free []int32) float64 { return float64(len(free) * len(free) / 2) }
