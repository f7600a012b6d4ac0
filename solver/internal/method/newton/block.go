package newton

import (
	"context"
	"math/rand/v2"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/hessian"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

// block is the inverse of a sampled Hessian on some columns, and of its diagonal on the rest.
type block struct {
	hessian.Sampled

	f         *objective.Function
	refreshes int
	measured  bool // Diagonal is that of the coming refresh
	solution  []float64
}

// reweigh reports whether the nth refresh measures each row's importance again.
// Importance changes more slowly than curvature does.
func reweigh(n int) bool { return n%3 == 0 }

func (b *block) partial() bool { return len(b.Columns.List) < b.f.A.Weighted() }

func (b *block) refresh(ctx context.Context, at *objective.Point, draws float64, random *rand.PCG) (visited float64) {
	if reweigh(b.refreshes) || b.partial() {
		if !b.measured {
			b.Measure(ctx, at)
			visited = float64(b.f.A.AllRows) / 2
		}
		b.Weigh(ctx)
		visited += float64(b.f.A.AllRows) / 2
	}
	b.refreshes, b.measured = b.refreshes+1, false
	visited += b.Assemble(ctx, at, draws, random)
	b.Factor(ctx)
	return visited
}

func (b *block) step(_ context.Context, move, grad []float64, excess float64) (visited float64) {
	f, size := b.f, b.Size()
	if b.partial() && excess*b.shareOutside(grad) > settledOutside {
		b.stepOutside(move, grad)
	} else {
		slice.Clear(move)
	}
	// Each class has size elements: the columns', then the intercept's.
	b.solution = scratch.Fit(b.Arena, b.solution, size*f.Loss.Classes())
	place := func(k int) int {
		if k == len(b.Columns.List) {
			return f.A.Cols * f.Width
		}
		return int(b.Columns.List[k]) * f.Width
	}
	for k := range size {
		for class, g := range grad[place(k):][:f.Loss.Classes()] {
			b.solution[class*size+k] = -g
		}
	}
	for lo := 0; lo < len(b.solution); lo += b.Order() {
		b.Solve(b.solution[lo:][:b.Order()])
	}
	for k := range size {
		for class := range f.Loss.Classes() {
			move[place(k)+class] = b.solution[class*size+k]
		}
	}
	return 0
}

// A move of the light columns disturbs the gradient of the heavy ones, which raises the gap.
// So the light columns rest once their part of the gap is under this share of the tolerance.
// With a larger share, the steps of the heavy columns push that part over the tolerance again.
const settledOutside = 0.5

// shareOutside returns the share of the gradient's square that the other columns hold.
func (b *block) shareOutside(grad []float64) float64 {
	width, all := b.f.Width, b.f.Weights(grad)
	var outside float64
	from := 0
	for _, j := range b.Columns.List {
		outside += kernels.SquaredNorm(all[from : int(j)*width])
		from = int(j+1) * width
	}
	outside += kernels.SquaredNorm(all[from:])
	return outside / kernels.SquaredNorm(all)
}

// stepOutside divides every column's gradient by its curvature.
func (b *block) stepOutside(move, grad []float64) {
	width, ridge := b.f.Width, b.f.Penalty.L2+linalg.Tiny
	clear(b.f.Intercepts(move))
	if width == 1 {
		for j, h := range b.Diagonal {
			move[j] = -grad[j] / (h + ridge)
		}
		return
	}
	for j, h := range b.Diagonal {
		row := move[j*width:][:width]
		copy(row, grad[j*width:])
		kernels.Scale(-1/(h+ridge), row)
	}
}
