// Package grouped holds short rows sorted by length, four side by side, with 16-bit indices and exact values.
//
// In CSR a short row costs its mispredicted end. Here neighbouring slices have the same length, so their ends are predicted.
package grouped

import (
	"cmp"
	"math"
	"slices"
	"unsafe"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

const (
	// Lanes is the number of rows in a slice. The shorter ones are padded with entries in a spare column.
	Lanes = 4
	// MaxCols leaves a 16-bit index for the spare column.
	MaxCols = math.MaxUint16
	// Rows under this length are sorted by counting, and the others by comparing.
	longRow = 255
	// Assembly cannot be preempted, so a call gets about this many entries.
	callEntries = 32 << 10
	// A slice cannot be cut, so a call on more entries than this runs as Go.
	mostEntries = 10 * callEntries
)

// Matrix is a copy of some rows. Every index in it is at most cols.
type Matrix struct {
	rows, cols int
	order      []int32   // by slice, then lane: the row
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
	spare := m.sortRows(arena, a)
	entries := m.measure(arena, a)
	m.idx = scratch.Dirty[uint16](arena, entries)
	if a.Val != nil {
		m.val = scratch.Dirty[float64](arena, entries)
	}
	at := 0
	for s, length := range m.lengths {
		end := at + Lanes*int(length)
		var from [Lanes][2]int64
		for lane, i := range m.order[Lanes*s:][:Lanes] {
			from[lane] = [2]int64{a.Ptr[i], a.Ptr[i+1]}
		}
		if s == 0 {
			clear(from[:spare])
		}
		interleave(m.idx[at:end], slice.Part(m.val, at, end), a, &from, cols)
		at = end
	}
	return m
}

// sortRows sets order. It returns the number of leading lanes that have no row.
// Those name the first real row, whose own lane comes later and overwrites their result.
func (m *Matrix) sortRows(arena *scratch.Arena, a csr.Rows) (spare int) {
	spare = -m.rows & (Lanes - 1)
	m.order = scratch.Dirty[int32](arena, spare+m.rows)
	var next [longRow + 1]int32
	for i := range m.rows {
		next[uint8(min(a.Ptr[i+1]-a.Ptr[i], longRow))]++
	}
	start := int32(spare)
	for length, count := range next {
		next[length] = start
		start += count
	}
	for i := range m.rows {
		at := &next[uint8(min(a.Ptr[i+1]-a.Ptr[i], longRow))]
		m.order[*at] = int32(i)
		*at++
	}
	length := func(i int32) int64 { return a.Ptr[i+1] - a.Ptr[i] }
	slices.SortFunc(m.order[next[longRow-1]:], func(i, j int32) int { return cmp.Compare(length(i), length(j)) })
	for lane := range spare {
		m.order[lane] = m.order[spare]
	}
	return spare
}

// measure sets the slices' lengths, cuts them into calls, and returns their number of entries.
func (m *Matrix) measure(arena *scratch.Arena, a csr.Rows) (entries int) {
	m.lengths = scratch.Dirty[int32](arena, len(m.order)/Lanes)
	most := (Lanes*int(a.Ptr[m.rows]-a.Ptr[0])+len(m.order))/callEntries + 3
	m.calls = scratch.Zeros[call](arena, most)[:1]
	work := 0
	for s := range m.lengths {
		var length int64
		for _, i := range m.order[Lanes*s:][:Lanes] {
			length = max(length, a.Ptr[i+1]-a.Ptr[i])
		}
		m.lengths[s] = int32(length)
		entries += Lanes * int(length)
		work += Lanes * int(length+1)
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
