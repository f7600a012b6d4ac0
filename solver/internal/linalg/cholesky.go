package linalg

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
)

const (
	// blockRows is how many rows are factored between two blocked updates. With
	// more, the slower vector kernels do more of the work.
	blockRows = 3 * dense.TileCols
	// A pivot below this share of its diagonal entry is rounding noise, and is
	// raised to it. A higher floor would hide columns that differ only a little.
	pivotFloor = 2e-15
)

// Symmetric is a symmetric matrix that can be factored.
type Symmetric struct {
	dense.Symmetric

	floors []float64 // of the pivots
}

// FactorCost returns the nanoseconds that Factor takes.
func FactorCost(order float64) float64 { return dense.TermCost * order * order * (order/6 + 40) }

// Factor replaces m by the triangle U with UᵀU = m. Where m is singular, or
// rounding makes it seem so, U stands for a matrix that is a little larger.
// If ctx ends, the factor is incomplete.
func (m *Symmetric) Factor(ctx context.Context) {
	m.floors = scratch.Fit(m.Arena, m.floors, m.Order())
	u, floors := m.Upper(), m.floors
	for i := range floors {
		floors[i] = pivotFloor * m.Row(i)[i]
	}
	for top := 0; top < m.Order() && ctx.Err() == nil; top += blockRows {
		bottom := min(top+blockRows, m.Order())
		for i := top; i < bottom; i++ {
			var factors [blockRows]float64
			for k := top; k < i; k++ {
				factors[k-top] = -u.Row(k)[i]
			}
			row := u.Row(i)[i:]
			u.Block(top, i, i, u.Cols).MulTransVecAdd(row, factors[:i-top])
			divideByPivot(row, floors[i])
		}
		if bottom < m.Order() {
			u.Block(bottom, u.Rows, bottom, u.Cols).AddGram(-1, u.Block(top, bottom, bottom, u.Cols))
		}
	}
}

func divideByPivot(row []float64, floor float64) {
	switch {
	case row[0] > floor:
		kernels.Scale(1/math.Sqrt(row[0]), row)
	case floor > 0:
		// The rest of the row is noise too, which a small pivot would magnify.
		pivot := max(floor, -row[0])
		clear(row)
		row[0] = math.Sqrt(pivot)
	default:
		clear(row)
		row[0] = math.Inf(1) // nothing is known of this direction, so solutions leave it alone
	}
}

// Solve replaces x by m⁻¹·x, after Factor.
func (m *Symmetric) Solve(x []float64) {
	for i := range x {
		row := m.Row(i)
		x[i] /= row[i]
		kernels.Axpy(-x[i], row[i+1:], x[i+1:])
	}
	for i := range slices.Backward(x) {
		row := m.Row(i)
		x[i] = (x[i] - kernels.Dot(row[i+1:], x[i+1:])) / row[i]
	}
}

// Stiffen adds curvature along the direction that moves the unknowns first, first + stride… of all classes alike.
// A softmax has none there, and beside a huge column the penalty's would be lost in rounding.
func Stiffen(h dense.Matrix, first, stride, classes int) {
	end, trace := first+stride*classes, 0.0
	for a := first; a < end; a += stride {
		trace += h.Row(a)[a]
	}
	for a := first; a < end; a += stride {
		for b := first; b < end; b += stride {
			h.Row(a)[b] += trace / float64(classes*classes)
		}
	}
}
