package block

import (
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
)

// direction is a change of the weights, and what it does to the margins.
//
// A move has no idx: val is a whole vector over the columns, and margin has a number for each class of each row.
// A standing direction is sparse, and describes one class. Its methods take a coefficient for each.
type direction struct {
	idx         []int32
	val, margin []float64
	intercept   bool // its margins are ones, and it has no penalty

	length      float64
	marginError float64 // as in objective.Point
}

// margins returns what d does to the rows from first on, given the number of margins that are wanted.
func (d *direction) margins(first, n, width int) []float64 {
	switch {
	case d.intercept:
		return linalg.Ones[:n]
	case d.idx == nil:
		return d.margin[first*width:][:n]
	}
	return d.margin[first:][:n]
}

// spread adds t times what d does to the margins to table, which has width numbers for each row from first on.
func (d *direction) spread(table []float64, t float64, coefficients []float64, first, width int) {
	margin := d.margins(first, len(table)/len(coefficients), width)
	if len(coefficients) == 1 {
		kernels.Axpy(t*coefficients[0], margin, table)
		return
	}
	for i, m := range margin {
		kernels.Axpy(t*m, coefficients, table[i*width:][:width])
	}
}

// reduce is the transpose of spread: it adds to a sum for each coefficient.
func (d *direction) reduce(sums, table []float64, first, width int) {
	margin := d.margins(first, len(table)/len(sums), width)
	if len(sums) == 1 {
		sums[0] += kernels.Dot(margin, table)
		return
	}
	dense.Table(table, width).MulTransVecAdd(sums, margin)
}

// dot sets dst to the product of d with a vector over the columns, for each coefficient.
func (d *direction) dot(dst, v []float64) {
	switch {
	case d.idx == nil:
		dst[0] = kernels.Dot(d.val, v)
	case len(dst) == 1:
		dst[0] = kernels.SparseDot(d.idx, d.val, v)
	default:
		dense.Table(v, len(dst)).RowTimes(dst, d.idx, d.val)
	}
}

// addTo adds a standing direction to a vector over the columns.
func (d *direction) addTo(v, coefficients []float64) {
	if len(coefficients) == 1 {
		kernels.SparseAxpy(coefficients[0], d.idx, d.val, v)
		return
	}
	dense.Table(v, len(coefficients)).AddRowOuter(coefficients, d.idx, d.val)
}
