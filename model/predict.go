package model

import (
	"math"
	"slices"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse"
)

// Score returns the log-odds of a class against the rest, for the row with the
// zero-based columns idx and the values val.
//
// Like [Model.Predict] and [Model.Probabilities], it allocates nothing, ignores
// columns beyond [Model.Columns], and panics if idx and val differ in length.
func (m *Model) Score(class int, idx []int32, val []float64) float64 {
	k, sign := m.vector(class)
	r := m.row(idx, val)
	return sign * m.score(k, &r)
}

// Predict returns the most probable class of a row.
func (m *Model) Predict(idx []int32, val []float64) (class int) {
	r := m.row(idx, val)
	return choose(len(m.weights), func(k int) float64 { return m.score(k, &r) })
}

// choose returns the class that the vectors' scores favour. Ties go as in LIBLINEAR.
func choose(vectors int, score func(k int) float64) (class int) {
	best := score(0)
	if vectors == 1 && !(best > 0) {
		return 1
	}
	for k := 1; k < vectors; k++ {
		if s := score(k); s > best {
			class, best = k, s
		}
	}
	return class
}

// Probabilities writes a row's probability of each class to dst, which has one
// element a class. With many classes they are the sigmoids of the scores,
// scaled to sum to 1, as in LIBLINEAR.
func (m *Model) Probabilities(dst []float64, idx []int32, val []float64) {
	fused.SameLength(len(dst), len(m.classes))
	m.scores(dst, m.row(idx, val))
	toProbabilities(dst)
}

// PredictRows fills classes with the most probable class of each row of x from
// row first on. probabilities is nil, or gets each row's [Model.Probabilities] in turn.
func (m *Model) PredictRows(classes []int, probabilities []float64, x *sparse.Matrix, first int) {
	const blockRows = 256
	width := len(m.classes)
	if probabilities != nil {
		fused.SameLength(len(probabilities), width*len(classes))
	}
	scores := make([]float64, min(blockRows, len(classes))*width)
	scale, margin := make([]float64, blockRows), make([]float64, blockRows)
	for lo := 0; lo < len(classes); lo += blockRows {
		n := min(blockRows, len(classes)-lo)
		m.scoreBlock(scores, scale[:n], margin[:n], x, first+lo)
		for i := range n {
			row := scores[i*width : (i+1)*width]
			classes[lo+i] = choose(len(m.weights), func(k int) float64 { return row[k] })
			if probabilities != nil {
				toProbabilities(row)
				copy(probabilities[(lo+i)*width:], row)
			}
		}
	}
}

// scoreBlock scores len(margin) rows of x from row lo on.
func (m *Model) scoreBlock(scores, scale, margin []float64, x *sparse.Matrix, lo int) {
	width, block := len(m.classes), x.CSR()
	block.Ptr = block.Ptr[lo : lo+len(margin)+1 : len(block.Ptr)]
	if m.index != nil || x.Cols() > m.cols {
		for i := range margin {
			m.scores(scores[i*width:], m.row(x.Row(lo+i)))
		}
		return
	}
	for i := range scale {
		if scale[i] = 1; m.normalize {
			scale[i] = m.unitScale(x.Row(lo + i))
		}
	}
	for k, w := range m.weights {
		kernels.MulVec(margin, block, w)
		for i, v := range margin {
			scores[i*width+k] = scale[i]*v + m.intercepts[k]
		}
	}
}

// row is a row to score.
type row struct {
	idx    []int32
	val    []float64
	scale  float64
	direct bool // every index is a place in the weights, so a kernel can take it
}

func (m *Model) row(idx []int32, val []float64) row {
	fused.SameLength(len(idx), len(val))
	r := row{idx, val, 1, m.index == nil && below(idx, m.cols)}
	if m.normalize {
		r.scale = m.unitScale(idx, val)
	}
	return r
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

// unitScale returns the factor that gives the known columns of a row unit length.
func (m *Model) unitScale(idx []int32, val []float64) float64 {
	if square := kernels.SquaredNorm(val); square > 1e-200 && square < 1e200 && below(idx, m.cols) {
		return 1 / math.Sqrt(square)
	}
	var length float64
	for k, j := range idx {
		if j >= 0 && int(j) < m.cols {
			length = math.Hypot(length, val[k])
		}
	}
	return 1 / max(length, 1e-300)
}

// scores writes one score a weight vector to the start of dst.
func (m *Model) scores(dst []float64, r row) {
	for k := range m.weights {
		dst[k] = m.score(k, &r)
	}
}

func (m *Model) score(k int, r *row) float64 {
	var sum float64
	switch w := m.weights[k]; {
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
	return r.scale*sum + m.intercepts[k]
}

// toProbabilities takes one score a weight vector, at the start of p.
func toProbabilities(p []float64) {
	if len(p) == 2 {
		p[1] = -p[0]
		kernels.Sigmoid(p, p)
		return
	}
	// Far below zero the sigmoid is exp, so a shift keeps the ratios and avoids 0/0.
	if top := slices.Max(p); top < -50 {
		for k := range p {
			p[k] = p[k] - top - 50
		}
	}
	kernels.Sigmoid(p, p)
	kernels.Scale(1/sum(p), p)
}
