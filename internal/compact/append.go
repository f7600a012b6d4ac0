package compact

import (
	"math"

	"github.com/anita/anita/internal/scratch"
)

// Slack is how far assembly goes past the last row that it rounds. Values without that room are rounded in Go.
const Slack = 4

// Reset makes a an empty matrix of int16 values, with room for so many rows and entries. It keeps its memory.
func (a *Matrix) Reset(arena *scratch.Arena, rows, cols, entries int) {
	size := Lanes + entries + Slack
	a.Cols, a.ptr, a.scale = cols, scratch.Fit(arena, a.ptr, rows+1)[:1], scratch.Fit(arena, a.scale, rows)[:0]
	a.ptr[0] = Lanes
	a.val16 = scratch.Fit(arena, a.val16, size)
	clear(a.val16[:Lanes])
	if cols <= 1<<16 {
		a.layout, a.idx16, a.idx32 = shortInt16, scratch.Fit(arena, a.idx16, size), nil
		clear(a.idx16[:Lanes])
	} else {
		a.layout, a.idx16, a.idx32 = longInt16, nil, scratch.Fit(arena, a.idx32, size)
		clear(a.idx32[:Lanes])
	}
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
