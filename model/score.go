package model

import (
	"math"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
)

// row is a row to score.
type row struct {
	idx    []int32
	val    []float64
	scale  float64
	direct bool // every index is a place in the weights, so a kernel can take it
}

func (m *Model) row(idx []int32, val []float64) row {
	slice.SameLength(len(idx), len(val))
	return row{idx, val, m.rowScale(val), m.index == nil && below(idx, m.cols)}
}

// below reports whether every index lies from 0 to n−1.
func below(idx []int32, n int) bool {
	var signs int32
	last := int32(n - 1)
	for ; len(idx) >= 4; idx = idx[4:] {
		signs |= idx[0] | idx[1] | idx[2] | idx[3] | (last - idx[0]) | (last - idx[1]) | (last - idx[2]) | (last - idx[3])
	}
	for _, j := range idx {
		signs |= j | (last - j)
	}
	return signs >= 0
}

// rowScale returns the factor on a row with these values. Its length is that of
// the whole row, as in training, whichever columns have weights.
func (m *Model) rowScale(val []float64) float64 {
	if !m.normalize {
		return 1
	}
	if square := kernels.SquaredNorm(val); square > 1e-200 && square < 1e200 {
		return 1 / math.Sqrt(square)
	}
	var length float64
	for _, v := range val {
		length = math.Hypot(length, v)
	}
	return 1 / max(length, 1e-300)
}

// score returns the score of a model with one vector.
func (m *Model) score(r *row) float64 {
	var sum float64
	switch w := m.weights.Val; {
	case r.direct:
		sum = kernels.SparseDot(r.idx, r.val, w)
	case m.index != nil:
		sum = m.index.Dot(r.idx, r.val, w)
	default:
		for i, j := range r.idx {
			if j >= 0 && int(j) < len(w) {
				sum += r.val[i] * w[j]
			}
		}
	}
	return r.scale*sum + m.intercepts[0]
}

// How many vectors, and how many of a row's entries, are scored on the stack at a time.
const blockVectors, blockEntries = 128, 64

// scores writes the scores of the vectors from first on, which is a multiple of fused.Lanes.
func (m *Model) scores(dst []float64, first int, r *row) {
	if m.vectors() == 1 {
		dst[0] = m.score(r)
		return
	}
	for ; len(dst) > 0; first += blockVectors {
		n := min(len(dst), blockVectors)
		clear(dst[:n])
		m.addProducts(dst[:n], first, r)
		for k, b := range m.intercepts[first:][:n] {
			dst[k] = r.scale*dst[k] + b
		}
		dst = dst[n:]
	}
}

// addProducts adds the row times each of some vectors to dst.
func (m *Model) addProducts(dst []float64, first int, r *row) {
	if m.weights.Rows == 0 {
		return
	}
	var block [blockVectors]float64
	sums := block[:fused.Padded(max(len(dst), 2))]
	table := m.weights.Block(0, m.weights.Rows, first, first+len(sums))
	if r.direct {
		table.RowTimes(sums, r.idx, r.val)
		kernels.Axpy(1, sums[:len(dst)], dst)
		return
	}
	var places [blockEntries]int32
	var values [blockEntries]float64
	for lo := 0; lo < len(r.idx); lo += blockEntries {
		n := 0
		for k, j := range r.idx[lo:min(lo+blockEntries, len(r.idx))] {
			places[n], values[n] = m.place(j), r.val[lo+k]
			n += int(1 + places[n]>>31)
		}
		table.RowTimes(sums, places[:n], values[:n])
		kernels.Axpy(1, sums[:len(dst)], dst)
	}
}
