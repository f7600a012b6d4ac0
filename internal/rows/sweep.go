package rows

import (
	"context"

	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// Sweeper is a vector x over the columns, which is multiplied by one row at a time and then has that row added to it.
type Sweeper struct {
	a *Matrix
	x compact.Sweeper
}

// NewSweeper returns a sweeper on a, to be completed by Reset.
func (a *Matrix) NewSweeper(arena *scratch.Arena) Sweeper {
	return Sweeper{a, compact.Sweeper{X: scratch.Dirty[float32](arena, a.Cols)}}
}

// Reset sets x to zero.
func (s *Sweeper) Reset() {
	s.x = compact.Sweeper{X: s.x.X}
	slice.Clear(s.x.X)
}

// Ready must come before a sweep. It reports whether the rows can be swept.
func (s *Sweeper) Ready(ctx context.Context) bool {
	s.x.Rows = s.a.Compact(ctx)
	return s.x.Rows != nil
}

// Dot returns row i times x. It starts fetching the row next.
func (s *Sweeper) Dot(i, next int) float64 { return s.a.RowScale(i) * s.x.Dot(i, next) }

// Add adds row i times a factor to x.
func (s *Sweeper) Add(i int, factor float64) { s.x.Add(i, factor*s.a.RowScale(i)) }

// Read writes x to dst.
func (s *Sweeper) Read(dst []float64) {
	s.x.Flush()
	compact.Widen(dst, s.x.X, 1)
}
