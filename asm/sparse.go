package main

import "github.com/anita/anita/asm/vm"

// Rows of a matrix are often short, where more unrolling only adds branches.
const (
	vectorUnroll = 8
	rowUnroll    = 4
)

// streamAhead is how many non-zeros ahead a pass over a matrix prefetches.
// The hardware's own prefetcher stops at every page boundary.
const streamAhead = 384

func (v values) sparseDot(g *gen)     { v.sparseDots(g, []string{"x"}, []string{"sum"}) }
func (v values) sparseDotPair(g *gen) { v.sparseDots(g, []string{"x", "w"}, []string{"sumX", "sumW"}) }

// sparseDots multiplies one sparse vector by dense ones of equal length.
func (v values) sparseDots(g *gen, args, results []string) {
	e := g.newEntries(v, g.Len(args[0]))
	dense, acc := make([]vm.Int, len(args)), make([]vm.Vec, len(args))
	for d, name := range args {
		dense[d], acc[d] = g.Pointer(name), g.zero(vm.Half)
	}
	e.k = g.Imm(0)
	e.each(g.fromZero, g.Len("idx"), vectorUnroll, func(e entries, n int) { e.dot(n, dense, acc) })
	g.Label(stop)
	for d, name := range results {
		g.SetFloat(name, g.total(acc[d]))
	}
	g.SetInt("done", e.k)
	g.Return()
}

func (v values) sparseAxpy(g *gen) {
	e := g.newEntries(v, g.Len("x"))
	alpha, x := g.Splat(vm.Scalar, "alpha"), g.Pointer("x")
	e.k = g.Imm(0)
	e.scatter(g.Len("idx"), func(bool) { e.update(e.at(x, e.column(0), 0), alpha, 0) })
	g.Label(stop)
	g.SetInt("done", e.k)
	g.Return()
}

// eachRow emits a loop over one row for each element of the slice perRow.
// It stops at a row whose pointers fall, or pass the end of idx. The caller
// has checked the first pointer, and body leaves e.k at the row's end.
func (e *entries) eachRow(perRow string, i vm.Int, body func(element vm.Addr, end vm.Int)) {
	ptr, base := e.Pointer("ptr"), e.Pointer(perRow)
	e.k = e.LoadUint(8, vm.Addr{Base: ptr})
	e.loop(i, e.Len(perRow), 1, func() {
		end := e.LoadUint(8, vm.Addr{Base: ptr, Index: i, Scale: 8, Disp: 8})
		e.Branch(e.Len("idx"), vm.Below, end, stop)
		e.Branch(end, vm.Below, e.k, stop)
		body(e.at(base, i, 0), end)
	})
}

// mulVec returns the kernel dst = A·x.
func mulVec(v values) func(*gen) {
	return func(g *gen) {
		e := g.newEntries(v, g.Len("x"))
		x, i := g.Pointer("x"), g.Imm(0)
		e.eachRow("dst", i, func(dst vm.Addr, end vm.Int) {
			acc := g.zero(vm.Half)
			first := func() vm.Int { return g.LoadUint(8, vm.Addr{Base: g.Pointer("ptr")}) }
			e.each(first, end, rowUnroll, func(e entries, n int) {
				if n == rowUnroll {
					e.prefetch(e.k, streamAhead)
				}
				e.dot(n, []vm.Int{x}, []vm.Vec{acc})
			})
			g.Store(dst, g.total(acc))
		})
		g.Label(stop)
		g.SetInt("done", i)
		g.Return()
	}
}

// mulTransVec returns the kernel x += Aᵀ·r.
func mulTransVec(v values) func(*gen) {
	return func(g *gen) {
		e := g.newEntries(v, g.Len("x"))
		x, i := g.Pointer("x"), g.Imm(0)
		e.eachRow("r", i, func(r vm.Addr, end vm.Int) {
			alpha := g.Load(vm.Mem(vm.Scalar, r))
			e.scatter(end, func(first bool) {
				if first {
					e.prefetch(e.k, streamAhead)
				}
				e.update(e.at(x, e.column(0), 0), alpha, 0)
			})
		})
		g.Label(stop)
		g.SetInt("done", i)
		g.Return()
	}
}
