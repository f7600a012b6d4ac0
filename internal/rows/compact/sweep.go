package compact

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// Sweep adds alpha times row last to x, and then returns row next times x.
// It starts fetching the row after, which should be the next call's next.
func (a *Matrix) Sweep(x []float32, alpha float32, last, next, after int) float32 {
	slice.SameLength(len(x), a.Cols)
	spans := [3][2]int64{{a.ptr[last], a.ptr[last+1]}, {a.ptr[next], a.ptr[next+1]}, {a.ptr[after], a.ptr[after+1]}}
	if alpha == 0 {
		spans[0][1] = spans[0][0]
	}
	var own float32
	if a.Own != nil {
		owns := x[a.Cols-a.Len():]
		owns[last] += alpha * float32(a.Own[last])
		own = owns[next] * float32(a.Own[next])
	}
	return own + a.StoredScale(next)*a.sweep(x, &spans, alpha*a.StoredScale(last))
}

func (a *Matrix) sweep(x []float32, spans *[3][2]int64, alpha float32) float32 {
	entries := spans[0][1] - spans[0][0] + spans[1][1] - spans[1][0]
	if backend.SIMD() && entries <= mostEntries && a.Cols > 0 {
		backend.Writes(x)
		idx, val, kind := a.pointers()
		return sweepF32(x, spans, alpha, a.sinks(), idx, val, kind)
	}
	how := new(access)
	a.add(alpha, spans[0][0], spans[0][1], x, how)
	clear(x[:a.sinks()])
	dot, _ := a.dot(spans[1][0], spans[1][1], x, how)
	return dot
}

// Sweeper holds a vector x in float32, for methods that multiply it by a row and then add that row to it.
// It keeps each addition back until the next product, so that one call of a kernel does both.
type Sweeper struct {
	Rows *Matrix
	X    []float32

	last    int // the row whose addition is pending
	pending float32
}

// Dot returns row i times x. It starts fetching the row next.
func (s *Sweeper) Dot(i, next int) float64 {
	dot := s.Rows.Sweep(s.X, s.pending, s.last, i, next)
	s.pending = 0
	return float64(dot)
}

// Add adds row i times a factor to x. A call of Dot or Flush must follow.
func (s *Sweeper) Add(i int, factor float64) { s.last, s.pending = i, Single(factor) }

// Flush completes X.
func (s *Sweeper) Flush() {
	if s.pending != 0 {
		s.Dot(s.last, s.last)
	}
}
