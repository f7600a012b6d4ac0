package model

import (
	"math"

	"github.com/anita/anita/internal/length"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/kernels"
)

// row is a row to score.
type row struct {
	idx   []int32
	val   []float64
	scale float64
}

func (m *Model) row(idx []int32, val []float64) row { return row{idx, val, m.rowScale(idx, val)} }

// rowScale checks a row, and returns the factor on it. Its length is that of the whole row, as in training, whichever columns have weights.
func (m *Model) rowScale(idx []int32, val []float64) float64 {
	if val != nil {
		slice.SameLength(len(idx), len(val))
	}
	if !m.normalize {
		return 1
	}
	return length.Inverse(idx, val)
}

// below reports whether every index lies from 0 to n−1.
func below(idx []int32, n int) bool {
	var most uint32 // a negative index counts as a huge one
	for ; len(idx) >= 4; idx = idx[4:] {
		most = max(uint32(idx[0]), uint32(idx[1]), uint32(idx[2]), uint32(idx[3]), most)
	}
	for _, j := range idx {
		most = max(uint32(j), most)
	}
	return most < uint32(n)
}

// score returns the score of a model with one vector.
func (m *Model) score(r *row) float64 {
	var sum float64
	for layer := m; layer != nil; layer = layer.base {
		switch w := layer.weights.Val; {
		case layer.index != nil:
			sum += layer.index.Dot(r.idx, r.val, w)
		case below(r.idx, layer.cols):
			sum += kernels.SparseDot(r.idx, r.val, w)
		default:
			sum += dotKnown(r.idx, r.val, w)
		}
	}
	return m.finish(sum, 0, r)
}

// dotKnown returns a row times w, without the columns that w lacks.
func dotKnown(idx []int32, val, w []float64) (sum float64) {
	for k, j := range idx {
		if j >= 0 && int(j) < len(w) {
			sum += slice.OrOne(val, k) * w[j]
		}
	}
	return sum
}

// hugeScore is where scores start to grow by their logarithm, so that they keep their order and stay finite.
const hugeScore = 0x1p1000

// finish returns the score of vector k, whose product with the row is sum.
func (m *Model) finish(sum float64, k int, r *row) float64 {
	score := r.scale*sum + m.intercepts[k]
	if math.Abs(score) < hugeScore {
		return score
	}
	return m.scoreShrunk(k, r)
}

// scoreShrunk scores in units of hugeScore·2¹⁰⁰, in which no product overflows.
func (m *Model) scoreShrunk(k int, r *row) float64 {
	const shrink, spare = 0x1p-550, 0x1p100
	if r.scale < shrink { // a normalized row: scaling it first is enough
		return m.intercepts[k] + m.shrunkProduct(k, r, 1)
	}
	sum := m.intercepts[k]*shrink*shrink + m.shrunkProduct(k, r, shrink)
	if size := math.Abs(sum); size > 1/spare {
		return math.Copysign(hugeScore*(1+math.Log(size)+math.Log(spare)), sum)
	}
	return sum * spare * hugeScore
}

// shrunkProduct returns the scaled row times vector k, with both multiplied by shrink.
func (m *Model) shrunkProduct(k int, r *row, shrink float64) (sum float64) {
	for at, j := range r.idx {
		if w := m.weight(j, k); w != 0 {
			sum += (r.scale * slice.OrOne(r.val, at) * shrink) * (w * shrink)
		}
	}
	return sum
}

// How many vectors, and how many of a row's entries, are scored on the stack at a time.
const blockVectors, blockEntries = 128, 64

// scores writes the scores of the vectors from first on, which is a multiple of vector.Lanes.
func (m *Model) scores(dst []float64, first int, r *row) {
	if m.vectors() == 1 {
		dst[0] = m.score(r)
		return
	}
	for ; len(dst) > 0; first += blockVectors {
		n := min(len(dst), blockVectors)
		clear(dst[:n])
		for layer := m; layer != nil; layer = layer.base {
			layer.addProducts(dst[:n], first, r)
		}
		for k, sum := range dst[:n] {
			dst[k] = m.finish(sum, first+k, r)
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
	sums := block[:vector.Padded(max(len(dst), 2))]
	table := m.weights.Block(0, m.weights.Rows, first, first+len(sums))
	if m.index == nil && below(r.idx, m.cols) {
		table.RowTimes(sums, r.idx, r.val)
		kernels.Axpy(1, sums[:len(dst)], dst)
		return
	}
	var places [blockEntries]int32
	var values [blockEntries]float64
	for lo := 0; lo < len(r.idx); lo += blockEntries {
		n := 0
		for k, j := range r.idx[lo:min(lo+blockEntries, len(r.idx))] {
			places[n], values[n] = m.place(j), slice.OrOne(r.val, lo+k)
			n += int(1 + places[n]>>31)
		}
		table.RowTimes(sums, places[:n], values[:n])
		kernels.Axpy(1, sums[:len(dst)], dst)
	}
}
