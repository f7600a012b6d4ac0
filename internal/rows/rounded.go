package rows

import (
	"math"

	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// roundedLayout multiplies by the compact copy. It turns vectors into float32 and back,
// divided by their length so that they stay in range.
type roundedLayout struct {
	rows      *compact.Matrix
	unit      float64 // the length of the vector that is multiplied
	perRow    []float32
	perColumn [][]float32 // by thread: a copy of x, or that thread's sum
}

// prepare makes room for a call.
func (l *roundedLayout) prepare(c *call, a *Matrix, arena *scratch.Arena) {
	if l.perRow == nil {
		l.perRow = scratch.Dirty[float32](arena, a.Len())
		for range a.Threads() {
			l.perColumn = append(l.perColumn, scratch.Dirty[float32](arena, a.Cols))
		}
	}
	input := c.x
	if c.sum != nil {
		input = c.perRow
	}
	l.unit = max(math.Sqrt(vector.SquaredNorm(input)), 1e-300)
}

func (l *roundedLayout) begin(c *call, thread int) {
	if c.sum != nil {
		slice.Clear(l.perColumn[thread])
	} else {
		compact.Narrow(l.perColumn[thread], c.x, 1/l.unit)
	}
}

func (l *roundedLayout) end(sum []float64, thread int) {
	compact.Widen(sum, l.perColumn[thread], l.unit)
}

func (l *roundedLayout) mul(dst, _ []float64, s slab) {
	narrow := l.perRow[s.lo:s.hi]
	l.rows.Apply(compact.Product{Squares: s.squares}, narrow, l.perColumn[s.thread], s.lo)
	compact.Widen(dst, narrow, l.unit)
}

func (l *roundedLayout) mulTransAdd(_, r []float64, s slab) {
	narrow := l.perRow[s.lo:s.hi]
	compact.Narrow(narrow, r, 1/l.unit)
	l.rows.Apply(compact.Product{Transposed: true, Squares: s.squares}, narrow, l.perColumn[s.thread], s.lo)
}
