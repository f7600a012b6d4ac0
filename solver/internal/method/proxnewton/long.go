package proxnewton

import (
	"slices"

	"github.com/anita/anita/internal/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/solver/internal/linalg"
)

// Columns with this many entries in the mean count as long.
const longColumn = 100

// longColumns multiplies by all columns of a columnForm at once, on a compact copy.
// The model is itself an approximation, so rounding it costs nothing.
type longColumns struct {
	form *columnForm

	rows              *compact.Matrix // nil until it is needed
	perRow, perColumn []float32
	arena             scratch.Arena // of the three
}

// reset forgets the copy, and reports whether the form's columns are long, and within float32's range.
func (l *longColumns) reset(form *columnForm) bool {
	l.arena.Release()
	l.form, l.rows = form, nil
	size := form.b.Len()
	return size > 0 && l.entries() >= longColumn*size && compact.InRange(slices.Max(form.squares[:size]))
}

func (l *longColumns) entries() int { return int(l.form.b.Ptr[l.form.b.Len()]) }

func (l *longColumns) build() {
	b, rows := l.form.b, len(l.form.roots)
	builder := compact.NewBuilder(&l.arena, b, rows, compact.Int16, false)
	builder.Number(0, b.Len())
	builder.Round(0, b.Len(), scratch.Dirty[float64](&l.arena, b.Len()))
	l.rows = builder.Matrix
	l.perRow, l.perColumn = scratch.Dirty[float32](&l.arena, rows), scratch.Dirty[float32](&l.arena, b.Len())
}

// readAll sets dst = H·Δ, given Δ's image.
func (l *longColumns) readAll(dst, image []float64) {
	if l.rows == nil {
		l.build()
	}
	size, unit := len(l.perColumn), linalg.Norm(image)+linalg.Tiny
	compact.Narrow(l.perRow, image, 1/unit)
	l.rows.Apply(compact.Product{}, l.perColumn, l.perRow, 0)
	compact.Widen(dst[:size], l.perColumn, unit)
	if len(dst) > size {
		dst[size] = l.form.read(image, size)
	}
}

// imageOf sets image to that of a move, after readAll.
func (l *longColumns) imageOf(image, by []float64) {
	size, unit := len(l.perColumn), linalg.Norm(by)+linalg.Tiny
	compact.Narrow(l.perColumn, by[:size], 1/unit)
	slice.Clear(l.perRow)
	l.rows.Apply(compact.Product{Transposed: true}, l.perColumn, l.perRow, 0)
	compact.Widen(image, l.perRow, unit)
	if len(by) > size {
		l.form.add(image, size, by[size])
	}
}
