package main

import (
	"math"
	"slices"
)

// judge returns the objective, summed over the vectors, and a lower bound on its
// optimum. It shares no code with the solver.
func (p *problem) judge(weights []float64) (objective, lower float64) {
	x := p.data.X
	n, lambda := float64(x.Rows()), 1/(p.options.C*float64(x.Rows()))
	grad, scores := make([]float64, len(weights)), make([]float64, len(p.positives))
	var loss, alongOffsets float64
	var misses []float64
	for i, label := range p.data.Labels {
		idx, val := x.Row(i)
		for k := range scores {
			scores[k] = 0
			for e, j := range idx {
				scores[k] += val[e] * weights[k*x.Cols()+int(j)]
			}
		}
		var offset float64
		if p.offsets != nil {
			offset = p.offsets[i]
		}
		scores[0] += offset
		loss += p.slopes(scores, label) / n
		alongOffsets += scores[0] * offset / n
		for k, slope := range scores {
			misses = append(misses, math.Abs(slope))
			for e, j := range idx {
				grad[k*x.Cols()+int(j)] += slope * val[e] / n
			}
		}
	}
	var penalty, gap, steepest float64
	if p.kind != l1 {
		for j, w := range weights {
			penalty += lambda / 2 * w * w
			gap += (grad[j] + lambda*w) * (grad[j] + lambda*w) / (2 * lambda)
		}
		return loss + penalty, loss + penalty - gap
	}
	for j, w := range weights {
		penalty += lambda * math.Abs(w)
		steepest = max(steepest, math.Abs(grad[j]))
	}
	// The dual function is the entropy of the slopes plus their product with the offsets, once they are shrunk to be feasible.
	keep := min(1, lambda/steepest)
	lower = keep * alongOffsets
	for _, miss := range misses {
		lower += entropy(keep*miss) / n
	}
	return loss + penalty, lower
}

func entropy(p float64) float64 {
	if p <= 0 || p >= 1 {
		return 0
	}
	return -p*math.Log(p) - (1-p)*math.Log1p(-p)
}

// slopes replaces a row's scores by the derivatives of its loss, and returns the loss.
func (p *problem) slopes(scores []float64, label float64) (loss float64) {
	if p.kind == softmax {
		top, total := slices.Max(scores), 0.0
		for _, s := range scores {
			total += math.Exp(s - top)
		}
		loss = top + math.Log(total) - scores[int(label)]
		for k, s := range scores {
			scores[k] = math.Exp(s-top) / total
		}
		scores[int(label)]--
		return loss
	}
	for k, s := range scores {
		y := -1.0
		if label == p.positives[k] {
			y = 1
		}
		loss += max(-y*s, 0) + math.Log1p(math.Exp(-math.Abs(s)))
		scores[k] = -y / (1 + math.Exp(y*s))
	}
	return loss
}
