package model

import (
	"math"
	"sync"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
)

// ScoreRows sets dst[i] to a class's [Model.Score] for the row that has both the entries idx and val, and those of row i of rows.
// That suits one user and many candidates, whose common part is read once. Nil values mean that each is 1.
// It panics on a bad pointer or length. The first call on a hashed model may build
// a table of 2 bits a column, and later ones allocate nothing.
func (m *Model) ScoreRows(dst []float64, class int, idx []int32, val []float64, rows kernels.CSR) {
	all, common := csr.Rows(rows), csr.Rows{Ptr: []int64{0, int64(len(idx))}, Idx: idx, Val: val}
	all.Check(len(dst))
	common.Check(1)
	_, sign := m.vector(class)
	if m.vectors() > 1 || m.normalize {
		m.scoreJoined(dst, class, common, all)
		return
	}
	var shared [1]float64
	m.products(shared[:], common)
	m.products(dst, all)
	for i, sum := range dst {
		dst[i] = sign * (shared[0] + m.intercepts[0] + sum)
		if !(math.Abs(dst[i]) < hugeScore) {
			m.scoreJoined(dst[i:i+1], class, common, all.Slice(i, i+1))
		}
	}
}

// products sets dst to the rows times the model's only vector.
func (m *Model) products(dst []float64, rows csr.Rows) {
	if len(dst) == 0 {
		return
	}
	w := m.weights.Val
	entries, _ := rows.Span(rows.Ptr[0], rows.Ptr[len(dst)])
	switch {
	case m.base != nil:
		m.base.products(dst, rows)
		for i := range dst {
			idx, val := rows.Row(i)
			dst[i] += m.index.Dot(idx, val, w)
		}
	case m.index != nil:
		m.index.MulVec(dst, rows, w)
	case below(entries, m.cols):
		rows.MulVec(dst, w)
	default:
		for i := range dst {
			idx, val := rows.Row(i)
			dst[i] = dotKnown(idx, val, w)
		}
	}
}

var arenas = sync.Pool{New: func() any { return new(scratch.Arena) }}

// scoreJoined scores a copy of each whole row.
func (m *Model) scoreJoined(dst []float64, class int, common, rows csr.Rows) {
	arena, _ := arenas.Get().(*scratch.Arena)
	defer arenas.Put(arena)
	defer arena.Release()
	var idx []int32
	var val []float64
	for i := range dst {
		own, values := rows.Row(i)
		n := len(common.Idx) + len(own)
		idx, val = scratch.Fit(arena, idx, n), scratch.Fit(arena, val, n)
		for k, j := range common.Idx {
			idx[k], val[k] = j, slice.OrOne(common.Val, k)
		}
		for k, j := range own {
			idx[len(common.Idx)+k], val[len(common.Idx)+k] = j, slice.OrOne(values, k)
		}
		dst[i] = m.Score(class, idx, val)
	}
}
