package rows

import (
	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// Folded reports whether each row has a column of its own, as package prepare describes.
func (a *Matrix) Folded() bool { return a.own != nil }

// ownColumn returns the column of own[i].
func (a *Matrix) ownColumn(i int) int { return a.Cols - a.Len() + i }

// sinks returns the number of leading columns that hold zero in every vector.
func (a *Matrix) sinks() int {
	if a.Folded() {
		return compact.Sinks
	}
	return 0
}

// clearSinks zeroes those columns of v, which has width numbers a column.
func (a *Matrix) clearSinks(v []float64, width int) { clear(v[:a.sinks()*width]) }

// Choose makes s those of the columns that can have a weight for which keep is true.
func (a *Matrix) Choose(s *columns.Subset, arena *scratch.Arena, keep func(column int) bool) {
	sinks := a.sinks()
	s.Choose(arena, a.Cols, func(j int) bool { return j >= sinks && keep(j) })
}

// Fold sets w from weights of the unfolded columns, keeping every margin. Both have width numbers a column.
func (a *Matrix) Fold(w, unfolded []float64, width int) {
	if a.order == nil {
		slice.Copy(w, unfolded)
		return
	}
	a.order.Fold(w[:a.Cols*width], unfolded, width)
}

// Unfold is the inverse of Fold.
func (a *Matrix) Unfold(unfolded, w []float64, width int) {
	if a.order == nil {
		slice.Copy(unfolded, w)
		return
	}
	a.order.Unfold(unfolded, w[:a.Cols*width], width, a.Threads())
}

// Column returns the column that an unfolded one has become, unless that was lone.
func (a *Matrix) Column(unfolded int32) int {
	if a.order == nil {
		return int(unfolded)
	}
	return a.order.Column(unfolded)
}
