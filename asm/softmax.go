package main

import (
	"math"

	"github.com/anita/anita/asm/vm"
)

// across runs body over one row of a dense matrix, whose width is whole vectors.
func (g *gen) across(width vm.Int, body func(piece)) {
	i := g.Imm(0)
	g.loop(i, width, g.float.Lanes(vm.Full), func() { body(piece{g, vm.Full, i, 0}) })
}

// largest returns the largest lane of a Full register, as a Scalar.
func (g *gen) largest(v vm.Vec) vm.Vec {
	v = g.op(vm.Max, v.As(vm.Half), g.High(v))
	return g.op(vm.Max, v, g.op(vm.ZipHigh, v, v)).As(vm.Scalar)
}

// softmax turns each row of margin + pad into probabilities. It keeps the row's
// largest margin, and the sum of its exponentials once that is taken off.
func softmax(g *gen) {
	dst, margin, pad, width := g.Pointer("dst"), g.Pointer("margin"), g.Pointer("pad"), g.Len("pad")
	tops, totals, i := g.Pointer("top"), g.Pointer("total"), g.Imm(0)
	g.loop(i, g.Len("top"), 1, func() {
		lanes := g.Load(vm.Const(vm.Full, -math.MaxFloat64))
		g.across(width, func(p piece) { g.Apply(lanes, vm.Max, lanes, g.add(p.of(margin), p.of(pad))) })
		top := g.Spread(vm.Full, g.largest(lanes))
		g.Store(g.at(tops, i, 0), top.As(vm.Scalar))

		sum := g.zero(vm.Full)
		g.across(width, func(p piece) {
			e := g.decay(g.op(vm.Sub, g.add(p.of(margin), p.of(pad)), top))
			g.Store(p.addr(dst), e)
			g.accumulate(sum, e)
		})
		total := g.total(sum)
		g.Store(g.at(totals, i, 0), total)

		inverse := g.Spread(vm.Full, g.op(vm.Div, vm.Const(vm.Scalar, 1), total))
		g.across(width, func(p piece) { g.Store(p.addr(dst), g.mul(inverse, p.of(dst))) })
		g.nextRow(width, dst, margin)
	})
	g.Return()
}

// softmaxCurve replaces each row q of dst by q∘(x − q·x/Σq).
func softmaxCurve(g *gen) {
	dst, x, width := g.Pointer("dst"), g.Pointer("x"), g.Pointer("width")
	end := g.Lea(g.at(dst, g.Len("dst"), 0))
	g.Branch(dst, vm.AboveEq, end, stop)
	g.Label("row")
	sum, dot := g.zero(vm.Full), g.zero(vm.Full)
	g.across(width, func(p piece) {
		q := g.Load(p.of(dst))
		g.accumulate(sum, q)
		g.MulAdd(dot, q, p.of(x))
	})
	mean := g.Spread(vm.Full, g.op(vm.Div, g.total(dot), g.atLeastNormal(g.total(sum))))
	g.across(width, func(p piece) { g.Store(p.addr(dst), g.mul(g.op(vm.Sub, p.of(x), mean), p.of(dst))) })
	g.nextRow(width, dst, x)
	g.Branch(dst, vm.Below, end, "row")
	g.Label(stop)
	g.Return()
}
