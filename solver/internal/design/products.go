package design

import (
	"context"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
)

// Products multiplies by the unscaled rows of a matrix, for one fit at a time.
// Once the context has ended, its results are incomplete.
type Products struct {
	a       *Matrix
	partial [][]float64 // each thread's sum over its rows

	// The call in progress. Holding it here saves allocating a closure each time.
	slab           func(t, lo, hi int)
	kernel         func(a fused.Rows, dst, src []float64)
	transposed     bool
	perRow, perCol []float64
}

// NewProducts returns a workspace for products with a.
func (a *Matrix) NewProducts() *Products {
	p := &Products{a: a, partial: make([][]float64, len(a.shares)-1)}
	for t := 1; t < len(p.partial); t++ {
		p.partial[t] = scratch.Large[float64](a.Cols)
	}
	p.slab = func(t, lo, hi int) {
		// A thread first sweeps its vector in order. Fetching it from memory, or
		// another core's cache, in the order of the entries is several times slower.
		first := lo == a.shares[t]
		if p.transposed {
			if first {
				clear(p.partial[t])
				kernels.SquaredNorm(p.partial[t]) // a large clear may bypass the cache
			}
			p.kernel(a.Slice(lo, hi), p.partial[t], p.perRow[lo:hi])
			return
		}
		if first && t > 0 {
			kernels.SquaredNorm(p.perCol)
		}
		p.kernel(a.Slice(lo, hi), p.perRow[lo:hi], p.perCol)
	}
	return p
}

// Mul sets dst = A·x.
func (p *Products) Mul(ctx context.Context, dst, x []float64) {
	p.byRow(ctx, fused.Rows.MulVec, dst, x)
}

// MulSquares is Mul with every value squared.
func (p *Products) MulSquares(ctx context.Context, dst, x []float64) {
	p.byRow(ctx, fused.Rows.SquaresMulVec, dst, x)
}

// MulTrans sets dst = Aᵀ·r.
func (p *Products) MulTrans(ctx context.Context, dst, r []float64) {
	p.byColumn(ctx, fused.Rows.MulTransVecAdd, dst, r)
}

// MulTransSquares is MulTrans with every value squared.
func (p *Products) MulTransSquares(ctx context.Context, dst, r []float64) {
	p.byColumn(ctx, fused.Rows.SquaresMulTransVecAdd, dst, r)
}

func (p *Products) byRow(ctx context.Context, kernel func(fused.Rows, []float64, []float64), dst, x []float64) {
	p.kernel, p.transposed, p.perRow, p.perCol = kernel, false, dst, x
	p.a.each(ctx, p.slab)
}

// byColumn adds the threads' sums in a fixed order, so that results repeat.
func (p *Products) byColumn(ctx context.Context, kernel func(fused.Rows, []float64, []float64), dst, r []float64) {
	p.kernel, p.transposed, p.perRow, p.partial[0] = kernel, true, r, dst
	p.a.each(ctx, p.slab)
	for _, sum := range p.partial[1:] {
		kernels.Axpy(1, sum, dst)
	}
}
