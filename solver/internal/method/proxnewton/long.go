package proxnewton

import (
	"github.com/anita/anita/internal/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
)

// Columns with this many entries in the mean count as long. Shorter ones gain less from compact rows than their calls cost.
const longColumn = 100

// longColumns is B in compact rows, whose work is a third of the memory traffic.
// The model is itself an approximation, so rounding it costs nothing.
type longColumns struct {
	rows              compact.Matrix
	roots             []float32 // the intercept's column
	perRow, perColumn []float32

	// A sweep keeps the image in perRow. The move by of element last is yet to be added to it.
	last int
	by   float32
}

// reset makes room for so many columns, which are to be appended to l.rows.
func (l *longColumns) reset(arena *scratch.Arena, size, rows, entries int) {
	l.rows.Reset(arena, size, rows, entries)
	l.roots, l.perRow = scratch.Fit(arena, l.roots, rows), scratch.Fit(arena, l.perRow, rows)
	l.perColumn = scratch.Fit(arena, l.perColumn, size)
}

// readAll sets dst = H·Δ, given Δ's image.
func (l *longColumns) readAll(dst, image []float64) {
	size, unit := len(l.perColumn), linalg.Norm(image)+linalg.Tiny
	compact.Narrow(l.perRow, image, 1/unit)
	l.rows.Apply(compact.Product{}, l.perColumn, l.perRow, 0)
	compact.Widen(dst[:size], l.perColumn, unit)
	if len(dst) > size {
		dst[size] = unit * float64(kernels.Dot32(l.roots, l.perRow))
	}
}

// imageOf sets image to that of a move.
func (l *longColumns) imageOf(image, by []float64) {
	size, unit := len(l.perColumn), linalg.Norm(by)+linalg.Tiny
	compact.Narrow(l.perColumn, by[:size], 1/unit)
	slice.Clear(l.perRow)
	l.rows.Apply(compact.Product{Transposed: true}, l.perColumn, l.perRow, 0)
	if len(by) > size {
		kernels.Axpy32(compact.Single(by[size]/unit), l.roots, l.perRow)
	}
	compact.Widen(image, l.perRow, unit)
}

func (l *longColumns) beginSweep(image []float64) {
	compact.Narrow(l.perRow, image, 1)
	l.last, l.by = 0, 0
}

func (l *longColumns) read(k, next int) float64 {
	size := len(l.perColumn)
	if k == size {
		l.flush()
		return float64(kernels.Dot32(l.roots, l.perRow))
	}
	dot := l.rows.Sweep(l.perRow, l.by, l.last, k, min(next, size-1))
	l.by = 0
	return float64(dot)
}

func (l *longColumns) add(k int, by float64) {
	if k == len(l.perColumn) {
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
