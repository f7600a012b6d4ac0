package solver

import (
	"math"
	"slices"

	"github.com/anita/anita/internal/testkit/precise"
)

var numbers, rounded = precise.Vector, precise.Number.Float

// reference is a small dense problem, whose fields are those of precise.Problem. It can find its own minimum.
type reference struct {
	rows             [][]float64 // each ends in the intercept's 1, or in 0
	class            []int32
	weights, offsets []float64
	classes, vectors int
	l1, l2           float64
	prior, scales    []float64 // by column, or nil
}

func (r *reference) exactly() *precise.Problem {
	return &precise.Problem{Rows: r.rows, Class: r.class, Weights: r.weights, Offsets: r.offsets, Vectors: r.vectors, L1: r.l1, L2: r.l2}
}

// origin returns a parameter's prior weight and its scale.
func (r *reference) origin(p int) (prior, scale precise.Number) {
	prior, scale = precise.Of(0), precise.Of(1)
	if j := p / r.vectors; j < len(r.prior) {
		prior = precise.Of(r.prior[j])
	}
	if j := p / r.vectors; j < len(r.scales) && !r.fixed(p) {
		scale = precise.Of(r.scales[j])
	}
	return prior, scale
}

func (r *reference) fixed(p int) bool {
	return p/r.vectors < len(r.scales) && math.IsInf(r.scales[p/r.vectors], 1)
}

// penalised returns s·(w − w₀).
func (r *reference) penalised(w []precise.Number) (v []precise.Number) {
	for p := range w {
		prior, scale := r.origin(p)
		v = append(v, scale.Times(w[p].Minus(prior)))
	}
	return v
}

func (r *reference) objective(w []precise.Number) precise.Number {
	exact := r.exactly()
	return exact.Loss(exact.Margins(w)).Plus(exact.Penalty(r.penalised(w)))
}

// system returns Newton's equations, each with its right side last, for weights of the given signs.
func (r *reference) system(w []precise.Number, signs []float64) [][]precise.Number {
	exact, h := r.exactly(), make([][]precise.Number, len(w))
	for p, v := range r.penalised(w) {
		h[p] = numbers(make([]float64, len(w)+1))
		h[p][p] = precise.Of(1e-60)
		if exact.Penalised(p) {
			_, scale := r.origin(p)
			h[p][p] = precise.Of(r.l2 + 1e-60).Times(scale).Times(scale)
			h[p][len(w)] = precise.Of(r.l1 * signs[p]).Plus(precise.Of(r.l2).Times(v)).Times(scale)
		}
	}
	margins := exact.Margins(w)
	for i, row := range r.rows {
		prob, share := exact.Probabilities(margins, i), exact.Weight(i).Over(exact.Mass())
		for p := range w {
			if row[p/r.vectors] == 0 {
				continue
			}
			k, a := p%r.vectors, share.Times(precise.Of(row[p/r.vectors]))
			h[p][len(w)] = h[p][len(w)].Plus(a.Times(prob[k].Minus(indicator(k == int(r.class[i])))))
			for q := range w {
				curvature := prob[k].Times(indicator(k == q%r.vectors).Minus(prob[q%r.vectors]))
				h[p][q] = h[p][q].Plus(a.Times(precise.Of(row[q/r.vectors])).Times(curvature))
			}
		}
	}
	return h
}

func indicator(b bool) precise.Number {
	if b {
		return precise.Of(1)
	}
	return precise.Of(0)
}

// eliminate solves h, with the unknowns that are not free held at zero.
func eliminate(h [][]precise.Number, free func(p int) bool) (x []precise.Number) {
	n := len(h)
	for p := range n {
		for q := 0; q < n && free(p) && h[p][p].Sign() > 0; q++ {
			for c, factor := 0, h[q][p].Over(h[p][p]); c <= n && q != p; c++ {
				h[q][c] = h[q][c].Minus(factor.Times(h[p][c]))
			}
		}
	}
	for p := range n {
		x = append(x, precise.Of(0))
		if free(p) && h[p][p].Sign() > 0 {
			x[p] = h[p][n].Over(h[p][p])
		}
	}
	return x
}

// descend returns the least objective that Newton's method finds from w, among weights of the given signs.
func (r *reference) descend(w []precise.Number, signs []float64) precise.Number {
	w = slices.Clone(w)
	penalised := r.exactly().Penalised
	free := func(p int) bool { return !r.fixed(p) && (r.l1 == 0 || !penalised(p) || signs[p] != 0) }
	for p, v := range r.penalised(w) {
		if r.l1 > 0 && penalised(p) && float64(v.Sign()) != signs[p] {
			w[p], _ = r.origin(p)
		}
	}
	f := r.objective(w)
	for range 150 {
		step, before := eliminate(r.system(w, signs), free), f
		for length := 1.0; length > 1e-9 && !f.Less(before); length /= 8 {
			next := make([]precise.Number, len(w))
			for p := range w {
				next[p] = w[p].Minus(precise.Of(length).Times(step[p]))
			}
			if value := r.objective(next); value.Less(f) {
				w, f = next, value
			}
		}
		if before.Minus(f).Over(f).Float() < 1e-40 {
			break
		}
	}
	return f
}

// gap returns (f(w) − f*)/f*, and f(w). If it misses the optimum, it errs on the low side.
func (r *reference) gap(weights []float64) (gap, objective float64) {
	w := numbers(weights)
	f, patterns := r.objective(w), 1
	if r.l1 > 0 {
		patterns = int(math.Pow(3, float64(len(w)-1)))
	}
	best := f
	for pattern := range patterns {
		signs := make([]float64, len(w))
		for p := range signs {
			signs[p], pattern = float64(pattern%3-1), pattern/3
		}
		if value := r.descend(w, signs); value.Less(best) {
			best = value
		}
	}
	return f.Minus(best).Over(best).Float(), f.Float()
}
