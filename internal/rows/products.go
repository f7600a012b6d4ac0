package rows

import (
	"context"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/grouped"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/internal/workers"
)

// Products multiplies by a matrix, for one fit at a time. Once the context has
// ended, its results are incomplete. Sums over rows cover all shards.
type Products struct {
	a       *Matrix
	rounded roundedLayout
	grouped groupedLayout
	partial [][]float64 // each thread's sum over its rows
	scaled  []float64   // a vector over the rows, times their scales
	arena   *scratch.Arena

	// The call in progress. Holding it here saves allocating closures each time.
	call   call
	thread func(t int)
	slab   func(t, lo, hi int)
}

type call struct {
	ctx                 context.Context //nolint:containedctx // for the length of one call
	transposed, squares bool
	width               int
	layout              layout
	perRow, perColumn   []float64
}

// NewProducts returns a workspace for products with a.
func (a *Matrix) NewProducts(arena *scratch.Arena) *Products {
	p := &Products{a: a, partial: make([][]float64, a.Threads()), arena: arena}
	p.thread, p.slab = p.runThread, p.runSlab
	return p
}

// Reset starts a fit, whose products are exact and need no copy. So its bits do not depend on earlier fits.
func (p *Products) Reset() { p.rounded.rows, p.grouped.slabs = nil, nil }

// ExpectMany says that many products with a vector will follow, which may repay a copy.
func (p *Products) ExpectMany(ctx context.Context) {
	if !p.a.groupingPays() {
		return
	}
	p.grouped.slabs = p.a.groupedSlabs(ctx)
	for len(p.grouped.vectors) < p.a.Threads() {
		p.grouped.vectors = append(p.grouped.vectors, grouped.NewVector(p.arena, p.a.Cols))
	}
}

// Grouped reports whether exact products with a vector use grouped rows.
func (p *Products) Grouped() bool { return p.grouped.slabs != nil }

// Round lets products with a vector use the compact copy, if there can be one.
func (p *Products) Round(ctx context.Context) { p.rounded.rows = p.a.Compact(ctx) }

// BeExact undoes Round.
func (p *Products) BeExact() { p.rounded.rows = nil }

// Rounded reports whether products with a vector use the compact copy.
func (p *Products) Rounded() bool { return p.rounded.rows != nil }

// Mul sets dst = A·x, where both have width numbers a row. Like MulSquares, it clears the sinks of x.
func (p *Products) Mul(ctx context.Context, dst, x []float64, width int) {
	p.run(call{ctx: ctx, width: width, perRow: dst, perColumn: x})
}

// MulSquares is Mul with every value squared, for a vector.
func (p *Products) MulSquares(ctx context.Context, dst, x []float64) {
	p.run(call{ctx: ctx, squares: true, width: 1, perRow: dst, perColumn: x})
}

// MulTrans sets dst = Aᵀ·r.
func (p *Products) MulTrans(ctx context.Context, dst, r []float64, width int) {
	p.run(call{ctx: ctx, transposed: true, width: width, perRow: r, perColumn: dst})
}

// MulTransSquares is MulTrans with every value squared, for a vector.
func (p *Products) MulTransSquares(ctx context.Context, dst, r []float64) {
	p.run(call{ctx: ctx, transposed: true, squares: true, width: 1, perRow: r, perColumn: dst})
}

func (p *Products) run(c call) {
	a := p.a
	c.layout = p.layoutFor(&c)
	p.call = c
	if c.transposed {
		p.partial[0] = c.perColumn
		for t := 1; t < len(p.partial); t++ {
			p.partial[t] = scratch.Fit(p.arena, p.partial[t], len(c.perColumn))
		}
		if a.Scale != nil {
			p.scaled = scratch.Fit(p.arena, p.scaled, len(c.perRow))
		}
	} else {
		a.clearSinks(c.perColumn, c.width)
	}
	if c.layout == &p.rounded {
		p.rounded.prepare(&p.call, a, p.arena)
	}
	workers.Run(len(p.partial), p.thread)
	if c.transposed {
		p.finishSum()
	}
	p.call, p.partial[0] = call{}, nil
}

// finishSum completes a transposed product from the threads' sums.
func (p *Products) finishSum() {
	c, a := &p.call, p.a
	for _, sum := range p.partial[1:] { // in a fixed order, so that results repeat
		vector.Axpy(1, sum, c.perColumn)
	}
	if a.Folded() {
		r := c.perRow
		if a.Scale != nil {
			r = p.scaled
		}
		a.clearSinks(c.perColumn, c.width)
		p.addOwn(c.perColumn[a.ownColumn(0)*c.width:], r, a.own)
	}
	a.Group.SumColumns(c.perColumn)
}

func (p *Products) runThread(t int) {
	c, a := &p.call, p.a
	own, isStaged := c.layout.(staged)
	// A thread first goes over its vector in order. Fetching it from memory, or from
	// another core's cache, in the order of the entries is several times slower.
	switch {
	case isStaged:
		own.begin(c, t)
	case c.transposed:
		slice.Clear(p.partial[t])
	case c.width == 1 && t > 0:
		vector.SquaredNorm(c.perColumn)
	}
	a.ThreadSlabs(c.ctx, t, slabEntries(c.width), p.slab)
	if isStaged && c.transposed {
		own.end(p.partial[t], t)
	}
}

// slabEntries returns how much of a product runs between two looks at the context.
func slabEntries(width int) int64 { return int64(1 + poll.Work/(1+width/vector.Lanes)) }

// addOwn adds each row of src, times that row's own value, to the same row of dst.
func (p *Products) addOwn(dst, src, own []float64) {
	switch width := p.call.width; {
	case width > 1:
		for i, value := range own {
			vector.Axpy(value, src[i*width:][:width], dst[i*width:][:width])
		}
	case p.call.squares:
		for i, value := range own {
			dst[i] += value * value * src[i]
		}
	default:
		for i, value := range own {
			dst[i] += value * src[i]
		}
	}
}

func (p *Products) runSlab(t, lo, hi int) {
	c, a := &p.call, p.a
	perRow := c.perRow[lo*c.width : hi*c.width]
	if !c.transposed {
		c.layout.mul(perRow, c.perColumn, slab{t, lo, hi, c.width, c.squares})
		if a.Folded() {
			p.addOwn(perRow, c.perColumn[a.ownColumn(lo)*c.width:], a.own[lo:hi])
		}
	}
	if a.Scale != nil {
		scaled := perRow
		if c.transposed {
			scaled = p.scaled[lo*c.width : hi*c.width]
		}
		p.scale(scaled, perRow, a.Scale[lo:hi])
		perRow = scaled
	}
	if c.transposed {
		c.layout.mulTransAdd(p.partial[t], perRow, slab{t, lo, hi, c.width, c.squares})
	}
}

// scale sets each row of dst to that of src times its scale.
func (p *Products) scale(dst, src, scale []float64) {
	if width := p.call.width; width > 1 {
		slice.Copy(dst, src)
		for i, s := range scale {
			vector.Scale(s, dst[i*width:][:width])
		}
		return
	}
	vector.Multiply(dst, src, scale)
	if p.call.squares {
		vector.Multiply(dst, dst, scale)
	}
}
