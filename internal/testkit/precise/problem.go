package precise

import "slices"

// Problem is a small dense problem. Its parameters lie as the solver's, but without padding: for each column
// and then the intercept, one for each vector. Its margins and slopes have one number a row for each vector.
type Problem struct {
	Rows    [][]float64 // each ends in the intercept's 1, or in 0
	Scale   []float64   // of each row but for its last number, or nil for 1
	Class   []int32
	Weights []float64 // of the rows, or nil for 1
	Offsets []float64 // of the rows, or nil; for a single vector
	// A single vector scores class 0 against a margin of zero for class 1. Otherwise each class has one.
	Vectors int
	L1, L2  float64
}

// Penalised reports whether the parameter at this index is no intercept.
func (p *Problem) Penalised(index int) bool { return index < (len(p.Rows[0])-1)*p.Vectors }

// Weight returns the weight of row i.
func (p *Problem) Weight(i int) Number {
	if p.Weights == nil {
		return Of(1)
	}
	return Of(p.Weights[i])
}

// Mass returns the sum of the rows' weights.
func (p *Problem) Mass() Number {
	if p.Weights == nil {
		return Of(float64(len(p.Rows)))
	}
	return Sum(Vector(p.Weights))
}

// eachEntry visits the values of row i that are not zero, scaled.
func (p *Problem) eachEntry(i int, visit func(j int, value Number)) {
	for j, v := range p.Rows[i] {
		switch {
		case v == 0:
		case p.Scale != nil && j < len(p.Rows[i])-1:
			visit(j, Of(v).Times(Of(p.Scale[i])))
		default:
			visit(j, Of(v))
		}
	}
}

// Length returns the length of row i, with the intercept's 1, and another 1 if there are offsets.
func (p *Problem) Length(i int) Number {
	var values []Number
	if p.Offsets != nil {
		values = append(values, Of(1))
	}
	p.eachEntry(i, func(_ int, value Number) { values = append(values, value) })
	return Norm(values)
}

func zeros(n int) []Number { return slices.Repeat([]Number{Of(0)}, n) }

// Margins returns the margins of the parameters w.
func (p *Problem) Margins(w []Number) []Number {
	margins := zeros(len(p.Rows) * p.Vectors)
	copy(margins, Vector(p.Offsets))
	for i := range p.Rows {
		row := p.Row(margins, i)
		p.eachEntry(i, func(j int, value Number) {
			for k, weight := range p.Row(w, j) {
				row[k] = row[k].Plus(value.Times(weight))
			}
		})
	}
	return margins
}

// Row returns the numbers that belong to row i of some margins or slopes, or to column i of some parameters.
func (p *Problem) Row(v []Number, i int) []Number { return v[i*p.Vectors:][:p.Vectors] }

// Losses returns −log of the probability that row i gives to each class.
func (p *Problem) Losses(margins []Number, i int) []Number {
	losses := slices.Clone(p.Row(margins, i))
	if p.Vectors == 1 {
		losses = append(losses, Of(0))
	}
	top := 0
	for k, margin := range losses {
		if losses[top].Less(margin) {
			top = k
		}
	}
	highest, rest := losses[top], Of(0)
	for k, margin := range losses {
		if k != top {
			rest = rest.Plus(margin.Minus(highest).Exp())
		}
	}
	least := rest.Log1p()
	for k, margin := range losses {
		losses[k] = highest.Minus(margin).Plus(least)
	}
	return losses
}

// Probabilities returns the probability that row i gives to each class.
func (p *Problem) Probabilities(margins []Number, i int) (probabilities []Number) {
	for _, loss := range p.Losses(margins, i) {
		probabilities = append(probabilities, Of(0).Minus(loss).Exp())
	}
	return probabilities
}

// Loss returns the weighted mean loss at the margins.
func (p *Problem) Loss(margins []Number) Number {
	sum := Of(0)
	for i, class := range p.Class {
		sum = sum.Plus(p.Weight(i).Times(p.Losses(margins, i)[class]))
	}
	return sum.Over(p.Mass())
}

// Penalty returns the penalty of the parameters w.
func (p *Problem) Penalty(w []Number) Number {
	w = w[:len(w)-p.Vectors]
	penalty, l1 := Of(p.L2/2).Times(Dot(w, w)), Of(p.L1)
	for _, v := range w {
		penalty = penalty.Plus(l1.Times(v.Abs()))
	}
	return penalty
}

// Objective returns the loss and the penalty of the parameters w.
func (p *Problem) Objective(w []Number) Number { return p.Loss(p.Margins(w)).Plus(p.Penalty(w)) }

// Gradient returns the gradient of the loss and the L2 penalty at w, given slopes that include the rows' weights.
func (p *Problem) Gradient(slopes, w []Number) []Number {
	gradient := zeros(len(w))
	for i := range p.Rows {
		p.eachEntry(i, func(j int, value Number) {
			column := p.Row(gradient, j)
			for k, slope := range p.Row(slopes, i) {
				column[k] = column[k].Plus(value.Times(slope))
			}
		})
	}
	mass, l2 := p.Mass(), Of(p.L2)
	for index := range gradient {
		gradient[index] = gradient[index].Over(mass)
		if p.Penalised(index) {
			gradient[index] = gradient[index].Plus(l2.Times(w[index]))
		}
	}
	return gradient
}
