package compact

import (
	"math"

	"github.com/anita/anita/internal/scratch"
)

// Slack is how far assembly goes past the last row that it rounds. Values without that room are rounded in Go.
const Slack = 4

// Reset makes a an empty matrix of int16 values, with room for so many rows and entries. It keeps its memory.
func (a *Matrix) Reset(arena *scratch.Arena, rows, cols, entries int) {
	a.Cols = cols
	a.makeRoom(arena, rows, Lanes+entries+Slack, Int16, false)
	a.ptr, a.scale = scratch.Fit(arena, a.ptr, rows+1)[:1], a.scale[:0]
	a.ptr[0] = Lanes
}

// Append adds a row after Reset, and returns its squared length. It panics on a bad index.
func (a *Matrix) Append(idx []int32, val []float64) (square float64) {
	at := int(a.ptr[a.Len()])
	a.number(at, idx)
	var scale, squares [1]float64
	ptr := [2]int64{0, int64(len(idx))}
	round(a.val16[at:][:len(idx)+Slack], scale[:], squares[:], ptr[:], val[:min(len(idx)+Slack, cap(val))])
	a.ptr, a.scale = append(a.ptr, int64(at+len(idx))), append(a.scale, Single(min(scale[0], math.MaxFloat32)))
	return squares[0]
}
