package csr

// runGo is the pure-Go twin of runSIMD.
func (p product) runGo(a Rows, perRow, x []float64) {
	for i := range perRow {
		idx, val := a.Span(a.Ptr[i], a.Ptr[i+1])
		if p.transposed {
			addRow(perRow[i], idx, val, x, p.squares)
		} else {
			perRow[i] = dotRow(idx, val, x, p.squares)
		}
	}
}

// Span returns the entries from lo to hi−1. val is nil if they are all 1.
func (a Rows) Span(lo, hi int64) (idx []int32, val []float64) {
	if a.Val != nil {
		val = a.Val[lo:hi]
	}
	return a.Idx[lo:hi:len(a.Idx)], val
}

func dotRow(idx []int32, val, x []float64, squares bool) (sum float64) {
	switch {
	case val == nil:
		for _, j := range idx {
			sum += x[j]
		}
	case squares:
		for k, v := range val[:len(idx)] {
			sum += v * v * x[idx[k]]
		}
	default:
		for k, v := range val[:len(idx)] {
			sum += v * x[idx[k]]
		}
	}
	return sum
}

func addRow(alpha float64, idx []int32, val, x []float64, squares bool) {
	switch {
	case val == nil:
		for _, j := range idx {
			x[j] += alpha
		}
	case squares:
		for k, v := range val[:len(idx)] {
			x[idx[k]] += alpha * (v * v)
		}
	default:
		for k, v := range val[:len(idx)] {
			x[idx[k]] += alpha * v
		}
	}
}
