package model

import (
	"math"
	"slices"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse"
)

// Score returns a class's score for the row with the zero-based columns idx and
// the values val. That is its log-odds against the rest, or its logit in a softmax.
//
// Like [Model.Predict] and [Model.Probabilities], it allocates nothing, gives no
// weight to columns beyond [Model.Columns], and panics if idx and val differ in length.
// A nil val means that every value is 1. The values of a repeated index add up. Scores beyond 1e301 keep only their order.
func (m *Model) Score(class int, idx []int32, val []float64) float64 {
	k, sign := m.vector(class)
	r := m.row(idx, val)
	if m.vectors() == 1 {
		return sign * m.score(&r)
	}
	var scores [vector.Lanes]float64
	first := k / len(scores) * len(scores)
	m.scores(scores[:k-first+1], first, &r)
	return scores[k-first]
}

// Predict returns the most probable class of a row.
func (m *Model) Predict(idx []int32, val []float64) (class int) {
	r := m.row(idx, val)
	if m.vectors() == 1 {
		return choose([]float64{m.score(&r)})
	}
	var block [blockVectors]float64
	best := math.Inf(-1)
	for first := 0; first < m.vectors(); first += len(block) {
		scores := block[:min(len(block), m.vectors()-first)]
		m.scores(scores, first, &r)
		for k, score := range scores {
			if score > best {
				class, best = first+k, score
			}
		}
	}
	return class
}

// choose returns the class that the vectors' scores favour. Ties go as in LIBLINEAR.
func choose(scores []float64) (class int) {
	if len(scores) == 1 && !(scores[0] > 0) {
		return 1
	}
	for k, score := range scores {
		if score > scores[class] {
			class = k
		}
	}
	return class
}

// Probabilities writes a row's probability of each class to dst, which has one
// element a class. With many classes fitted against the rest, they are the
// sigmoids of the scores, scaled to sum to 1, as in LIBLINEAR.
func (m *Model) Probabilities(dst []float64, idx []int32, val []float64) {
	slice.SameLength(len(dst), len(m.classes))
	r := m.row(idx, val)
	m.scores(dst[:m.vectors()], 0, &r)
	m.toProbabilities(dst)
}

// PredictRows fills classes with the most probable class of each row of x from
// row first on. probabilities is nil, or gets each row's [Model.Probabilities] in turn.
func (m *Model) PredictRows(classes []int, probabilities []float64, x *sparse.Matrix, first int) {
	width := len(m.classes)
	if probabilities != nil {
		slice.SameLength(len(probabilities), width*len(classes))
	}
	// One vector over rows whose indices are all places goes through the kernel for many rows.
	together := m.vectors() == 1 && m.index == nil && x.Cols() <= m.cols
	var margins [256]float64
	scores, block := make([]float64, width), x.CSR()
	for i := range classes {
		idx, val := x.Row(first + i)
		if together && i%len(margins) == 0 {
			n := min(len(margins), len(classes)-i)
			block.Ptr = x.CSR().Ptr[first+i : first+i+n+1 : x.Rows()+1]
			kernels.MulVec(margins[:n], block, m.weights.Val)
		}
		if together {
			scores[0] = m.finish(margins[i%len(margins)], 0, &row{idx: idx, val: val, scale: m.rowScale(idx, val)})
		} else {
			r := m.row(idx, val)
			m.scores(scores[:m.vectors()], 0, &r)
		}
		classes[i] = choose(scores[:m.vectors()])
		if probabilities != nil {
			m.toProbabilities(scores)
			copy(probabilities[i*width:], scores)
		}
	}
}

// toProbabilities takes one score a weight vector, at the start of p.
func (m *Model) toProbabilities(p []float64) {
	if m.multinomial {
		top := slices.Max(p)
		for k, score := range p {
			p[k] = math.Exp(score - top)
		}
		kernels.Scale(1/sum(p), p)
		return
	}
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
