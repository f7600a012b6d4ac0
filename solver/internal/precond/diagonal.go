// Package precond holds the preconditioners, and chooses between them.
//
// A Diagonal scales stochastic steps. A Factored one is too dear to apply to each
// batch, so under it an epoch is one step along the full gradient.
package precond

import (
	"context"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// tiny keeps divisors away from zero.
	tiny = 1e-100
	// plainShare of the unscaled step stays in. With less, frequent columns get
	// too slow; with more, rare ones gain nothing.
	plainShare = 0.3
	// dampingRounds are enough for the damping to settle.
	dampingRounds = 4
	// interceptLead makes the intercept quicker than its curvature asks, so
	// that columns which add up to a constant do not do its work.
	interceptLead = 8
)

// Diagonal is a factor on each column's step, for unscaled and for rare columns.
type Diagonal struct {
	Factor    []float64 // nil for 1
	Largest   float64   // of the factors
	Intercept float64   // its factor; 0 if there is none
	Square    []float64 // each row's squared length under the factors, without the intercept

	Arena          *scratch.Arena
	factor, square []float64
}

// Reset makes the columns' factors 1.
func (d *Diagonal) Reset(f *objective.Function) {
	d.Factor, d.Largest, d.Square = nil, 1, f.A.Square
}

// Refresh sets each column's factor to about the inverse of its curvature, given
// each row's. It costs a pass.
//
// Steps apply one decay to all columns, so the rest of a column's penalty acts
// only through the snapshot's gradient. Damping keeps that stable: summed over
// the columns that the data determines, it equals budget.
func (d *Diagonal) Refresh(ctx context.Context, f *objective.Function, curvature []float64, budget float64) {
	d.factor, d.square = scratch.Fit(d.Arena, d.factor, f.A.Cols), scratch.Fit(d.Arena, d.square, f.A.Len())
	f.Products.MulTransSquares(ctx, d.factor, curvature)
	trace, damping, dimension := objective.Sum(d.factor), budget, 0.0
	for range dampingRounds {
		dimension = 0
		for _, h := range d.factor {
			dimension += h / (h + damping + tiny)
		}
		damping = budget / dimension
	}
	if !(dimension > tiny) { // the rows that matter are empty
		d.Reset(f)
		return
	}
	plain, largest := plainShare*dimension/trace, 0.0
	for j, h := range d.factor {
		factor := plain
		if h > 0 {
			factor += 1 / (h + damping + tiny)
		}
		d.factor[j], largest = factor, max(largest, factor)
	}
	if f.Intercept {
		d.Intercept = interceptLead / f.A.Group.Total(objective.Sum(curvature))
	}
	f.Products.MulSquares(ctx, d.square, d.factor)
	d.Factor, d.Largest, d.Square = d.factor, largest, d.square
	if ctx.Err() != nil {
		d.Reset(f)
	}
}
