package solver

import (
	"math"
	"math/big"
	"slices"
)

// The reference works with this many bits, and shares no code with the solver.
const precision = 256

type precise = *big.Float

func number(x float64) precise   { return new(big.Float).SetPrec(precision).SetFloat64(x) }
func plus(a, b precise) precise  { return number(0).Add(a, b) }
func minus(a, b precise) precise { return number(0).Sub(a, b) }
func times(a, b precise) precise { return number(0).Mul(a, b) }
func over(a, b precise) precise  { return number(0).Quo(a, b) }

func numbers(x []float64) (out []precise) {
	for _, v := range x {
		out = append(out, number(v))
	}
	return out
}

func rounded(a precise) float64 {
	x, _ := a.Float64()
	return x
}

// bigExp takes x ≤ 50, and flushes what is far below every float64 to zero.
func bigExp(x precise) precise {
	const halvings = 24
	if rounded(x) < -2000 {
		return number(0)
	}
	small, term, sum := number(0).SetMantExp(x, -halvings), number(1), number(1)
	for k := 1.0; k < 18; k++ {
		sum.Add(sum, term.Quo(term.Mul(term, small), number(k)))
	}
	for range halvings {
		sum.Mul(sum, sum)
	}
	return sum
}

func bigLog1p(x precise) precise {
	if rounded(x) < 1e-30 {
		return x
	}
	y, target := number(math.Log1p(rounded(x))), plus(number(1), x)
	for range 2 {
		y = plus(y, minus(over(target, bigExp(y)), number(1)))
	}
	return y
}

// reference is a small dense problem. Its parameters lie as the solver's: for each
// column and then the intercept, one for each vector. A single vector scores
// class 0 against a margin of zero for class 1.
type reference struct {
	rows             [][]float64 // each ends in the intercept's 1, or in 0
	class            []int32
	weights          []float64
	classes, vectors int
	l1, l2           float64
}

func (r *reference) penalised(p int) bool { return p < (len(r.rows[0])-1)*r.vectors }

// row returns a row's loss and its probabilities.
func (r *reference) row(i int, w []precise) (loss precise, p []precise) {
	top := 0
	for k := range r.classes {
		margin := number(0)
		for j := 0; j < len(r.rows[i]) && k < r.vectors; j++ {
			margin.Add(margin, times(number(r.rows[i][j]), w[j*r.vectors+k]))
		}
		p = append(p, margin)
		if margin.Cmp(p[top]) > 0 {
			top = k
		}
	}
	highest, rest := p[top], number(0)
	loss = minus(highest, p[r.class[i]])
	for k := range p {
		p[k] = bigExp(minus(p[k], highest))
		if k != top {
			rest.Add(rest, p[k])
		}
	}
	for k := range p {
		p[k] = over(p[k], plus(number(1), rest))
	}
	return plus(loss, bigLog1p(rest)), p
}

func (r *reference) share(i int) precise {
	mass := number(0)
	for _, w := range r.weights {
		mass.Add(mass, number(w))
	}
	return over(number(r.weights[i]), mass)
}

func (r *reference) objective(w []precise) precise {
	f := number(0)
	for i := range r.rows {
		loss, _ := r.row(i, w)
		f.Add(f, times(r.share(i), loss))
	}
	for p, v := range w {
		if r.penalised(p) {
			f.Add(f, plus(times(number(r.l1), number(0).Abs(v)), times(number(r.l2/2), times(v, v))))
		}
	}
	return f
}

// system returns Newton's equations, each with its right side last, for weights of the given signs.
func (r *reference) system(w []precise, signs []float64) [][]precise {
	h := make([][]precise, len(w))
	for p := range h {
		for range len(w) + 1 {
			h[p] = append(h[p], number(0))
		}
		h[p][p] = number(1e-60)
		if r.penalised(p) {
			h[p][p], h[p][len(w)] = number(r.l2+1e-60), plus(number(r.l1*signs[p]), times(number(r.l2), w[p]))
		}
	}
	for i, row := range r.rows {
		_, prob := r.row(i, w)
		for p := range w {
			if row[p/r.vectors] == 0 {
				continue
			}
			k, a := p%r.vectors, times(r.share(i), number(row[p/r.vectors]))
			h[p][len(w)].Add(h[p][len(w)], times(a, minus(prob[k], indicator(k == int(r.class[i])))))
			for q := range w {
				curvature := times(prob[k], minus(indicator(k == q%r.vectors), prob[q%r.vectors]))
				h[p][q].Add(h[p][q], times(times(a, number(row[q/r.vectors])), curvature))
			}
		}
	}
	return h
}

func indicator(b bool) precise {
	if b {
		return number(1)
	}
	return number(0)
}

// eliminate solves h, with the unknowns that are not free held at zero.
func eliminate(h [][]precise, free func(p int) bool) (x []precise) {
	n := len(h)
	for p := range n {
		for q := 0; q < n && free(p) && h[p][p].Sign() > 0; q++ {
			for c, factor := 0, over(h[q][p], h[p][p]); c <= n && q != p; c++ {
				h[q][c] = minus(h[q][c], times(factor, h[p][c]))
			}
		}
	}
	for p := range n {
		x = append(x, number(0))
		if free(p) && h[p][p].Sign() > 0 {
			x[p] = over(h[p][n], h[p][p])
		}
	}
	return x
}

// descend returns the least objective that Newton's method finds from w, among weights of the given signs.
func (r *reference) descend(w []precise, signs []float64) precise {
	w = slices.Clone(w)
	free := func(p int) bool { return r.l1 == 0 || !r.penalised(p) || signs[p] != 0 }
	for p := range w {
		if r.l1 > 0 && r.penalised(p) && float64(w[p].Sign()) != signs[p] {
			w[p] = number(0)
		}
	}
	f := r.objective(w)
	for range 150 {
		step, before := eliminate(r.system(w, signs), free), f
		for length := 1.0; length > 1e-9 && f == before; length /= 8 {
			next := make([]precise, len(w))
			for p := range w {
				next[p] = minus(w[p], times(number(length), step[p]))
			}
			if value := r.objective(next); value.Cmp(f) < 0 {
				w, f = next, value
			}
		}
		if rounded(over(minus(before, f), f)) < 1e-40 {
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
		if value := r.descend(w, signs); value.Cmp(best) < 0 {
			best = value
		}
	}
	return rounded(over(minus(f, best), best)), rounded(f)
}
