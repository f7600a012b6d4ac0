package csr

import "math"

// stepsGo is the pure-Go twin of stepsSIMD, for the slots from first on.
func (z *Iterate) stepsGo(a Rows, first, batch int) {
	q := &z.queue
	for ; first < q.rows; first += batch {
		var factors [BatchRows]float64
		var moved float64
		for r := range batch {
			slot := first + r
			idx, val := a.Span(q.spans[0][slot], q.spans[1][slot])
			v, g := dotPairs(idx, val, z.pairs)
			unit := q.coef[coefUnit][slot]
			u := q.coef[coefBase][slot] + q.coef[coefTimesV][slot]*(v+unit*z.intercept[0]) + q.coef[coefTimesG][slot]*g
			factors[r] = q.coef[coefMultiplier][slot]/(1+math.Exp(-u)) + q.coef[coefControl][slot]
			moved += factors[r] * unit
		}
		z.intercept[0] += z.intercept[1] * moved
		for r := range batch {
			idx, val := a.Span(q.spans[0][first+r], q.spans[1][first+r])
			addToPairs(factors[r], idx, val, z.pairs, z.metric)
		}
	}
}

func dotPairs(idx []int32, val []float64, pairs [][2]float64) (v, g float64) {
	if val == nil {
		for _, j := range idx {
			p := &pairs[j]
			v, g = v+p[0], g+p[1]
		}
		return v, g
	}
	for k, a := range val[:len(idx)] {
		p := &pairs[idx[k]]
		v, g = v+a*p[0], g+a*p[1]
	}
	return v, g
}

func addToPairs(factor float64, idx []int32, val []float64, pairs [][2]float64, metric []float64) {
	switch {
	case val == nil && metric == nil:
		for _, j := range idx {
			pairs[j][0] += factor
		}
	case val == nil:
		for _, j := range idx {
			pairs[j][0] += factor * metric[j]
		}
	case metric == nil:
		for k, j := range idx {
			pairs[j][0] += factor * val[k]
		}
	default:
		for k, j := range idx {
			pairs[j][0] += factor * metric[j] * val[k]
		}
	}
}
