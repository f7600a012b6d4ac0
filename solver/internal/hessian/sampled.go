// Package hessian estimates the Hessian from a sample of the rows, and decides when to do so again.
package hessian

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

// Sampled is the Hessian of the loss and the L2 penalty on some columns, from a
// sample of the rows. An intercept comes after the columns. A softmax has a block for each pair of classes.
type Sampled struct {
	linalg.Symmetric

	// Columns are the chosen ones.
	Columns columns.Subset
	// Diagonal is the loss's curvature in every column, as of the last Measure.
	Diagonal []float64

	f *objective.Function

	curvature []float64 // by row
	leverage  []float64 // by row: its squared length once each column is divided by its curvature
	score     []float64
	inverse   []float64 // by column
	idx       []int32
	val       []float64
	shares    []float64
	touched   float64 // keeps the compiler from dropping the loads of Touch
}

// Reset starts a fit of f, with no column chosen.
func (h *Sampled) Reset(f *objective.Function) {
	h.f, h.Arena = f, f.Arena
	h.Columns.List = h.Columns.List[:0]
}

// Choose picks the columns for which keep is true.
func (h *Sampled) Choose(keep func(column int) bool) { h.f.A.Choose(&h.Columns, h.Arena, keep) }

// Size returns the order of one class's block.
func (h *Sampled) Size() int {
	if h.f.Intercept {
		return len(h.Columns.List) + 1
	}
	return len(h.Columns.List)
}

// Place returns where element k of a block starts in a vector over the columns.
func (h *Sampled) Place(k int) int {
	if k == len(h.Columns.List) {
		return h.f.A.Cols * h.f.Width
	}
	return int(h.Columns.List[k]) * h.f.Width
}

func (h *Sampled) curvatures(at *objective.Point) {
	h.f.Resize(h.f.A.Len(), &h.curvature)
	h.f.Loss.Curvatures(h.curvature, at.Slope)
}

// Measure sets Diagonal. It costs half a pass.
func (h *Sampled) Measure(ctx context.Context, at *objective.Point) {
	h.curvatures(at)
	h.f.Resize(h.f.A.Cols, &h.Diagonal)
	h.f.Products.MulTransSquares(ctx, h.Diagonal, h.curvature)
	kernels.Scale(1/h.f.Mass, h.Diagonal)
}

// Weigh finds how much each row matters to the chosen columns, after Measure.
// A row with a rare column is then sure to be drawn. It costs half a pass.
func (h *Sampled) Weigh(ctx context.Context) {
	f := h.f
	f.Zeros(f.A.Cols, &h.inverse)
	f.Resize(f.A.Len(), &h.leverage)
	for _, j := range h.Columns.List {
		h.inverse[j] = 1 / (h.Diagonal[j] + f.Penalty.L2 + linalg.Tiny)
	}
	f.Products.MulSquares(ctx, h.leverage, h.inverse)
	// Every row counts at least as much as the intercept makes it.
	least := f.Mass / (f.SumRows(h.curvature) + linalg.Tiny)
	for i := range h.leverage {
		h.leverage[i] += least
	}
}

// Exact reports whether so many draws cost as much as the exact Hessian, which needs no Weigh.
// That is then built, since a light row may be all that bends some direction.
func (h *Sampled) Exact(draws float64) bool {
	classes := h.f.Loss.Classes()
	return draws >= float64(h.f.A.AllRows*max(1, classes*(classes-1)/2))
}

// Assemble builds the matrix at a point from about the given number of draws,
// after Weigh. It returns how many rows of all shards it has visited.
func (h *Sampled) Assemble(ctx context.Context, at *objective.Point, draws float64, random *rand.PCG) (visited float64) {
	f, blocks := h.f, h.f.Loss.Classes()
	h.Clear()
	h.curvatures(at)
	f.Resize(f.A.Len(), &h.score)
	if h.Exact(draws) {
		draws = math.Inf(1)
		slice.Copy(h.score, h.curvature)
	} else {
		vector.Multiply(h.score, h.curvature, h.leverage)
	}
	rate := min(draws/f.SumRows(h.score), 1/linalg.Tiny/linalg.Tiny)

	if blocks > 1 {
		visited = h.drawPairs(ctx, at, rate, uniform(random))
	} else {
		visited = h.drawRows(ctx, rate, uniform(random))
	}
	h.Complete(1)
	return f.Shards.Total(visited)
}

// Clear starts a sum of no rows, and returns it. Complete must follow.
func (h *Sampled) Clear() *dense.Symmetric {
	h.Symmetric.Reset(h.f.Loss.Classes() * h.Size())
	h.idx, h.val = scratch.Fit(h.Arena, h.idx, 2*h.Size()+1), scratch.Fit(h.Arena, h.val, 2*h.Size()+1)
	return &h.Symmetric.Symmetric
}

// AddSample adds the rows of a sample, as in [rows.Pass]. at has their slopes.
func (h *Sampled) AddSample(ctx context.Context, at *objective.Point, every int) {
	var meter poll.Meter
	h.f.A.EachSampled(ctx, every, func(lo, hi int) {
		h.f.Resize(hi-lo, &h.curvature)
		h.f.Loss.Curve(h.curvature, linalg.Ones[:hi-lo], at.Slope[lo:hi], lo)
		for k := 0; k < hi-lo && !meter.Ended(ctx, h.Order()*h.Order()/dense.TermsAtOnce); k++ {
			h.addRow(lo+k, h.curvature[k])
		}
	})
}

// Complete multiplies the sum of this shard's rows by a factor, and adds the other shards and the penalty.
func (h *Sampled) Complete(factor float64) {
	h.Flush()
	if factor != 1 {
		kernels.Scale(factor, h.Upper().Val)
	}
	h.f.Shards.SumColumns(h.Upper().Val)
	blocks := h.f.Loss.Classes()
	for block := range blocks {
		for k := range h.Columns.List {
			k += block * h.Size()
			h.Row(k)[k] += h.f.Penalty.L2
		}
	}
	for k := 0; k < h.Size() && blocks > 1; k++ {
		linalg.Stiffen(h.Upper(), k, h.Size(), blocks)
	}
}
