// Package grouped holds rows sorted by length, four side by side, with 16-bit indices and exact values.
//
// In CSR a short row costs its mispredicted end. Here neighbouring slices have the same length, so their ends are predicted.
package grouped

import (
	"math"
	"unsafe"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

const (
	// Lanes is the number of pieces of rows in a slice. The shorter ones are padded with entries in a spare column.
	Lanes = 4
	// MaxCols leaves a 16-bit index for the spare column.
	MaxCols = math.MaxUint16
	// A row is cut into pieces of this length, and a rest. So however unlike the rows are, all the padding is under three pieces.
	wholePiece = 256
	// Assembly cannot be preempted, so a call gets about this many entries.
	callEntries = 32 << 10
)

// Matrix is a copy of some rows. Every index in it is at most cols.
type Matrix struct {
	rows, cols int
	order      []int32   // by slice, then lane: the row of the piece
	lengths    []int32   // by slice
	idx        []uint16  // by slice, then step, then lane
	val        []float64 // as idx; nil for ones
	calls      []call
}

// call is where one call of a kernel starts. The last call only marks the end.
type call struct{ slice, entry int }

// New copies a, in memory from arena. It panics on a bad index.
func New(arena *scratch.Arena, a csr.Rows, cols int) Matrix {
	if cols > MaxCols {
		panic("kernels: too many columns to group")
	}
	m := Matrix{rows: a.Len(), cols: cols}
	spare, firstWhole := m.sortPieces(arena, a)
	entries := m.measure(arena, a, firstWhole)
	m.idx = scratch.Dirty[uint16](arena, entries)
	if a.Val != nil {
		m.val = scratch.Dirty[float64](arena, entries)
	}
	at, row, next := 0, int32(-1), int64(0) // next is where the next whole piece of row starts
	for s, length := range m.lengths {
		end := at + Lanes*int(length)
		var from [Lanes][2]int64
		for lane, i := range m.order[Lanes*s:][:Lanes] {
			if Lanes*s+lane < firstWhole {
				from[lane] = [2]int64{a.Ptr[i+1] - int64(rowLength(a.Ptr, i)%wholePiece), a.Ptr[i+1]}
				continue
			}
			if i != row {
				row, next = i, a.Ptr[i]
			}
			from[lane] = [2]int64{next, next + wholePiece}
			next += wholePiece
		}
		if s == 0 {
			clear(from[:spare])
		}
		interleave(m.idx[at:end], slice.Part(m.val, at, end), a, &from, cols)
		at = end
	}
	return m
}

// sortPieces sets order by a counting sort. It returns how many lanes lead that have no piece, and where the whole pieces start.
// The spare lanes name row 0, to which they add nothing.
func (m *Matrix) sortPieces(arena *scratch.Arena, a csr.Rows) (spare, firstWhole int) {
	var next [wholePiece]int // by length
	wholes := 0
	for i := range m.rows {
		length := rowLength(a.Ptr, int32(i))
		next[length%wholePiece]++
		wholes += int(length / wholePiece)
	}
	spare = -(m.rows - next[0] + wholes) & (Lanes - 1)
	firstWhole, next[0] = spare, 0
	for length, count := range next {
		next[length] = firstWhole
		firstWhole += count
	}
	m.order = scratch.Dirty[int32](arena, firstWhole+wholes)
	clear(m.order[:spare])
	whole := m.order[:firstWhole]
	for i := range int32(m.rows) {
		length := rowLength(a.Ptr, i)
		if rest := length % wholePiece; rest > 0 {
			m.order[next[rest]] = i
			next[rest]++
		}
		for range length / wholePiece {
			whole = append(whole, i)
		}
	}
	return spare, firstWhole
}

func rowLength(ptr []int64, i int32) uint { return uint(ptr[i+1] - ptr[i]) }

// measure sets the slices' lengths, cuts them into calls, and returns their number of entries.
func (m *Matrix) measure(arena *scratch.Arena, a csr.Rows, firstWhole int) (entries int) {
	m.lengths = scratch.Dirty[int32](arena, len(m.order)/Lanes)
	most := (int(a.Ptr[m.rows]-a.Ptr[0])+len(m.order))/callEntries + 3
	m.calls = scratch.Zeros[call](arena, most)[:1]
	work := 0
	for s := range m.lengths {
		length := wholePiece
		if longest := Lanes*s + Lanes - 1; longest < firstWhole {
			length = int(rowLength(a.Ptr, m.order[longest]) % wholePiece)
		}
		m.lengths[s] = int32(length)
		entries += Lanes * length
		work += Lanes * (length + 1)
		if work >= callEntries || s == len(m.lengths)-1 {
			m.calls, work = append(m.calls, call{s + 1, entries}), 0
		}
	}
	return entries
}

// interleave fills one slice with the given spans of a's entries.
func interleave(idx []uint16, val []float64, a csr.Rows, from *[Lanes][2]int64, cols int) {
	bound, shortest := make([]struct{}, cols), len(idx)/Lanes
	for _, span := range from {
		shortest = min(shortest, int(span[1]-span[0]))
	}
	steps := inSteps(idx)
	r0, r1 := a.Idx[from[0][0]:][:shortest], a.Idx[from[1][0]:][:shortest]
	r2, r3 := a.Idx[from[2][0]:][:shortest], a.Idx[from[3][0]:][:shortest]
	for k := range steps[:shortest] {
		_, _, _, _ = bound[r0[k]], bound[r1[k]], bound[r2[k]], bound[r3[k]]
		step := &steps[k]
		step[0], step[1], step[2], step[3] = uint16(r0[k]), uint16(r1[k]), uint16(r2[k]), uint16(r3[k])
	}
	for k := shortest; k < len(steps); k++ {
		for lane, span := range from {
			steps[k][lane] = uint16(cols)
			if at := span[0] + int64(k); at < span[1] {
				j := a.Idx[at]
				_, steps[k][lane] = bound[j], uint16(j)
			}
		}
	}
	if val != nil {
		interleaveValues(val, a.Val, from, shortest)
	}
}

func interleaveValues(dst, val []float64, from *[Lanes][2]int64, shortest int) {
	steps := inSteps(dst)
	r0, r1 := val[from[0][0]:][:shortest], val[from[1][0]:][:shortest]
	r2, r3 := val[from[2][0]:][:shortest], val[from[3][0]:][:shortest]
	for k := range steps[:shortest] {
		step := &steps[k]
		step[0], step[1], step[2], step[3] = r0[k], r1[k], r2[k], r3[k]
	}
	if shortest == len(steps) {
		return
	}
	clear(steps[shortest:])
	for lane, span := range from {
		for k, v := range val[span[0]+int64(shortest) : span[1]] {
			steps[shortest+k][lane] = v
		}
	}
}

func inSteps[T any](s []T) [][Lanes]T {
	return unsafe.Slice((*[Lanes]T)(unsafe.Pointer(unsafe.SliceData(s))), len(s)/Lanes)
}
