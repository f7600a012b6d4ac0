package main

import (
	"math"
	"slices"

	"github.com/anita/anita/sparse"
)

// ftrl is FTRL-Proximal (McMahan and others, 2013) on a dense slice. A column's numbers lie side by side,
// and it keeps the root of its summed squares, so that a non-zero takes one root and one division.
type ftrl struct {
	columns []struct{ z, squares, root float64 }
	weights []float64 // of the current row
}

const ftrlAlpha, ftrlBeta, ftrlL1, ftrlL2 = 0.1, 1.0, 0.1, 1.0

// learn goes over d once, and returns the progressive log loss.
func (f *ftrl) learn(d *sparse.Dataset, positive float64) (loss float64) {
	if f.columns == nil {
		f.columns = make([]struct{ z, squares, root float64 }, d.X.Cols())
	}
	a := d.X.CSR()
	for i, label := range d.Labels {
		idx, val := a.Idx[a.Ptr[i]:a.Ptr[i+1]], a.Val[a.Ptr[i]:a.Ptr[i+1]]
		f.weights = slices.Grow(f.weights[:0], len(idx))[:len(idx)]
		weights, margin := f.weights, 0.0
		for k, j := range idx {
			c := &f.columns[j]
			excess := math.Abs(c.z) - ftrlL1
			weights[k] = -math.Copysign((excess+math.Abs(excess))/2, c.z) / ((ftrlBeta+c.root)*(1/ftrlAlpha) + ftrlL2)
			margin += weights[k] * val[k]
		}
		slope := 1 / (1 + math.Exp(-margin))
		if label == positive {
			slope--
		}
		loss -= math.Log(1 - math.Abs(slope))
		for k, j := range idx {
			c, g := &f.columns[j], slope*val[k]
			c.squares += g * g
			root := math.Sqrt(c.squares)
			c.z += g - (root-c.root)*(1/ftrlAlpha)*weights[k]
			c.root = root
		}
	}
	return loss / float64(len(d.Labels))
}
