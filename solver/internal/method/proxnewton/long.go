package proxnewton

import (
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
)

// Columns with this many entries in the mean count as long. Shorter ones gain less from compact rows than their calls cost.
const longColumn = 100

// longColumns is B in compact rows, whose work is a third of the memory traffic.
// The model is itself an approximation, so rounding it costs nothing.
type longColumns struct {
	rows   compact.Matrix
	roots  []float32 // the intercept's column
	perRow []float32

	// A sweep keeps the image in perRow. The move by of element last is yet to be added to it.
	last int
	by   float32
}

// reset makes room for so many columns, which are to be appended to l.rows.
func (l *longColumns) reset(arena *scratch.Arena, size, rows, entries int) {
	l.rows.Reset(arena, size, rows, entries)
	l.roots, l.perRow = scratch.Fit(arena, l.roots, rows), scratch.Fit(arena, l.perRow, rows)
}

func (l *longColumns) beginSweep(image []float64) {
	compact.Narrow(l.perRow, image, 1)
	l.last, l.by = 0, 0
}

func (l *longColumns) read(k, next int) float64 {
	size := l.rows.Len()
	if k == size {
		l.flush()
		return float64(kernels.Dot32(l.roots, l.perRow))
	}
	dot := l.rows.Sweep(l.perRow, l.by, l.last, k, min(next, size-1))
	l.by = 0
	return float64(dot)
}

func (l *longColumns) add(k int, by float64) {
	if k == l.rows.Len() {
		kernels.Axpy32(compact.Single(by), l.roots, l.perRow)
		return
	}
	l.last, l.by = k, compact.Single(by)
}

func (l *longColumns) flush() { l.read(l.last, l.last) }

func (l *longColumns) endSweep(image []float64) {
	l.flush()
	compact.Widen(image, l.perRow, 1)
}
