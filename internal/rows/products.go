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
	table   tableLayout
	totals  []totals    // by thread, of a Pass
	partial [][]float64 // each thread's sum over its rows
	scaled  []float64   // a vector over the rows, times their scales
	arena   *scratch.Arena

	// The call in progress. Holding it here saves allocating closures each time.
	call   call
	thread func(t int)
	slab   func(t, lo, hi int)
}

// call is a product with x, or a sum of the rows times perRow. A Pass is both.
type call struct {
	ctx     context.Context //nolint:containedctx // for the length of one call
	squares bool
	width   int
	layout  layout

	perRow, x, sum []float64
	Pass
}

// NewProducts returns a workspace for products with a.
func (a *Matrix) NewProducts(arena *scratch.Arena) *Products {
	p := &Products{a: a, partial: make([][]float64, a.Threads()), totals: scratch.Dirty[totals](arena, a.Threads()), arena: arena}
	p.table = newTableLayout(a.table, a.Threads(), arena)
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
	for len(p.grouped.xs) < p.a.Threads() {
		var x, sum grouped.Vector
		x.Fit(p.arena, p.a.Cols)
		sum.Fit(p.arena, p.a.Cols)
		p.grouped.xs, p.grouped.sums = append(p.grouped.xs, x), append(p.grouped.sums, sum)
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
	p.run(call{ctx: ctx, width: width, perRow: dst, x: x})
}

// MulSquares is Mul with every value squared, for a vector.
func (p *Products) MulSquares(ctx context.Context, dst, x []float64) {
	p.run(call{ctx: ctx, squares: true, width: 1, perRow: dst, x: x})
}

// MulTrans sets dst = Aᵀ·r.
func (p *Products) MulTrans(ctx context.Context, dst, r []float64, width int) {
	p.run(call{ctx: ctx, width: width, perRow: r, sum: dst})
}

// MulTransSquares is MulTrans with every value squared, for a vector.
func (p *Products) MulTransSquares(ctx context.Context, dst, r []float64) {
	p.run(call{ctx: ctx, squares: true, width: 1, perRow: r, sum: dst})
}

func (p *Products) run(c call) {
	a := p.a
	p.call = c
	p.call.layout = p.layoutFor(&p.call)
	if c.sum != nil {
		p.partial[0] = c.sum
		for t := 1; t < len(p.partial); t++ {
			p.partial[t] = scratch.Fit(p.arena, p.partial[t], len(c.sum))
		}
		if a.Scale != nil {
			p.scaled = scratch.Fit(p.arena, p.scaled, len(c.perRow))
		}
	}
	if c.x != nil {
		a.clearSinks(c.x, c.width)
	}
	if p.call.layout == &p.rounded {
		p.rounded.prepare(&p.call, a, p.arena)
	}
	workers.Run(len(p.partial), p.thread)
	if c.sum != nil {
		p.finishSum()
	}
	p.call, p.partial[0] = call{}, nil
}

// finishSum completes a transposed product from the threads' sums.
func (p *Products) finishSum() {
	c, a := &p.call, p.a
	for _, sum := range p.partial[1:] { // in a fixed order, so that results repeat
		vector.Axpy(1, sum, c.sum)
	}
	if a.Folded() {
		r := c.perRow
		if a.Scale != nil {
			r = p.scaled
		}
		a.clearSinks(c.sum, c.width)
		p.addOwn(c.sum[a.ownColumn(0)*c.width:], r, a.own)
	}
	a.Group.SumColumns(c.sum)
}

func (p *Products) runThread(t int) {
	c, a := &p.call, p.a
	own, isStaged := c.layout.(staged)
	// A thread first goes over its vector in order. Fetching it from memory, or from
	// another core's cache, in the order of the entries is several times slower.
	switch {
	case isStaged:
		own.begin(c, t)
	case c.sum != nil:
		slice.Clear(p.partial[t])
	case c.width == 1 && t > 0:
		vector.SquaredNorm(c.x)
	}
	entries := slabEntries(c.width)
	if c.Y != nil && c.Every == 0 && c.layout != &p.grouped && !a.passesInKernel() {
		entries = passEntries
	}
	a.ThreadSlabs(c.ctx, t, entries, p.slab)
	if isStaged && c.sum != nil {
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
	switch c := &p.call; {
	case c.Every > 0:
		eachSampled(c.Every, lo, hi, func(lo, hi int) { p.passRows(t, lo, hi) })
	case c.Y != nil:
		p.passRows(t, lo, hi)
	case c.sum != nil:
		p.sumRows(c.perRow[lo*c.width:hi*c.width], slab{t, lo, hi, c.width, c.squares})
	default:
		p.mulRows(c.perRow[lo*c.width:hi*c.width], slab{t, lo, hi, c.width, c.squares})
	}
}

// mulRows sets dst to some rows times the call's x.
func (p *Products) mulRows(dst []float64, s slab) {
	c, a := &p.call, p.a
	c.layout.mul(dst, c.x, s)
	if a.Folded() {
		p.addOwn(dst, c.x[a.ownColumn(s.lo)*s.width:], a.own[s.lo:s.hi])
	}
	if a.Scale != nil {
		p.scale(dst, dst, a.Scale[s.lo:s.hi])
	}
}

// sumRows adds some rows, times r, to their thread's sum.
func (p *Products) sumRows(r []float64, s slab) {
	if p.a.Scale != nil {
		scaled := p.scaled[s.lo*s.width : s.hi*s.width]
		p.scale(scaled, r, p.a.Scale[s.lo:s.hi])
		r = scaled
	}
	p.call.layout.mulTransAdd(p.partial[s.thread], r, s)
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
