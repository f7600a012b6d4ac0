package online

import (
	"math"
	"math/bits"

	"github.com/anita/anita/internal/slice"
)

// columnSet is a hash set of one row's columns. It needs no clearing between rows, since a cell of an earlier row has a lower stamp.
type columnSet struct {
	cells []cell // a power of two of them
	stamp uint32
}

type cell struct {
	stamp            uint32
	column, position int32
}

// reset empties the set, and makes room for n columns.
func (s *columnSet) reset(n int) {
	const cellsPerColumn, leastCells = 4, 2 << 10 // a collision costs as much as ten columns do
	if s.stamp++; len(s.cells) < cellsPerColumn*n || s.stamp == math.MaxUint32 {
		s.cells, s.stamp = make([]cell, max(1<<bits.Len(uint(cellsPerColumn*n)), leastCells)), 1
	}
}

// find returns the cell of a column, or else the one where it belongs.
func (s *columnSet) find(column int32) (c *cell, found bool) {
	const golden = 0x9e3779b9
	at := int(uint64(uint32(column)*golden) * uint64(len(s.cells)) >> 32)
	for c = &s.cells[at]; c.stamp == s.stamp && c.column != column; c = &s.cells[at] {
		at = (at + 1) & (len(s.cells) - 1)
	}
	return c, c.stamp == s.stamp
}

// hold makes idx the set's columns, and reports whether none is repeated. If one is, the set is incomplete.
func (s *columnSet) hold(idx []int32) (distinct bool) {
	s.reset(len(idx))
	for _, column := range idx {
		c, found := s.find(column)
		if found {
			return false
		}
		c.stamp, c.column = s.stamp, column
	}
	return true
}

// hasAny reports whether the set has one of the columns.
func (s *columnSet) hasAny(idx []int32) bool {
	for _, column := range idx {
		if _, found := s.find(column); found {
			return true
		}
	}
	return false
}

// merger adds up the values of repeated columns. What it returns is valid until its next call.
type merger struct {
	set columnSet
	idx []int32
	val []float64
}

// merged returns a row without repeats, which is the row itself if it has none.
func (m *merger) merged(idx []int32, val []float64) ([]int32, []float64) {
	if m.distinct(idx) {
		return idx, val
	}
	return m.joined(idx, val, nil, nil)
}

func (m *merger) distinct(idx []int32) bool { return ascending(idx) || m.set.hold(idx) }

// joined returns the row, without repeats, that has the entries of two. It leaves that row's columns in m.set.
func (m *merger) joined(idxA []int32, valA []float64, idxB []int32, valB []float64) ([]int32, []float64) {
	m.set.reset(len(idxA) + len(idxB))
	m.idx, m.val = m.idx[:0], m.val[:0]
	m.add(idxA, valA)
	m.add(idxB, valB)
	return m.idx, m.val
}

func (m *merger) add(idx []int32, val []float64) {
	for k, column := range idx {
		c, found := m.set.find(column)
		if found {
			m.val[c.position] += slice.OrOne(val, k)
			continue
		}
		*c = cell{m.set.stamp, column, int32(len(m.idx))}
		m.idx, m.val = append(m.idx, column), append(m.val, slice.OrOne(val, k))
	}
}

func ascending(idx []int32) bool {
	for k := 1; k < len(idx); k++ {
		if idx[k] <= idx[k-1] {
			return false
		}
	}
	return true
}
