package main

import (
	"math"

	"github.com/anita/anita/asm/vm"
)

// buildUnroll is how many indices a round of the integer kernels takes: one cache line.
const buildUnroll = lineEntries

// roundRows measures rows, and rounds each to int16 under the least power of two that has room for it.
// It reads and writes up to a vector past the last row, which the caller must have room for.
func roundRows(g *gen) {
	ptr, val, dst, i := g.Pointer("ptr"), g.Pointer("val"), g.Pointer("dst"), g.Imm(0)
	lanes := g.float.Lanes(vm.Full)
	g.loop(i, g.Len("square"), 1, func() {
		start := func() vm.Int { return g.LoadUint(8, vm.Addr{Base: ptr, Index: i, Scale: 8}) }
		k, end := start(), g.LoadUint(8, vm.Addr{Base: ptr, Index: i, Scale: 8, Disp: 8})
		square, top := g.zero(vm.Full), g.zero(vm.Full)
		measure := func(v vm.Vec) {
			g.MulAdd(square, v, v)
			g.Apply(top, vm.Max, top, g.abs(v))
		}
		g.loop(k, end, lanes, func() {
			g.Prefetch(g.at(val, k, streamAhead))
			measure(g.Load(vm.Mem(vm.Full, g.at(val, k, 0))))
		})
		last := g.Load(vm.Mem(vm.Full, g.at(val, k, 0)))
		beyond := vm.Addr{Base: g.Masks(), Index: g.Difference(k, end), Scale: 8, Disp: vm.MaskBytes}
		measure(g.op(vm.Xor, last, g.op(vm.And, last, vm.Mem(vm.Full, beyond))))

		pair := g.op(vm.Max, top.As(vm.Half), g.High(top))
		largest := g.op(vm.Max, pair, g.op(vm.ZipHigh, pair, pair)).As(vm.Scalar)
		g.Store(g.at(g.Pointer("square"), i, 0), g.total(square))

		factor := g.op(vm.Div, vm.Const(vm.Scalar, math.MaxInt16), g.op(vm.Max, largest, vm.Const(vm.Scalar, 1e-300)))
		factor = g.op(vm.And, factor, vm.Const(vm.Scalar, math.Inf(1))) // its exponent alone
		g.Store(g.at(g.Pointer("scale"), i, 0), g.op(vm.Div, vm.Const(vm.Scalar, 1), factor))
		factor = g.Spread(vm.Full, factor)
		k = start()
		g.loop(k, g.Lea(vm.Addr{Base: end, Disp: lanes - 1}), lanes, func() {
			g.StoreInt16(vm.Addr{Base: dst, Index: k, Scale: 2}, g.mul(factor, vm.Mem(vm.Full, g.at(val, k, 0))))
		})
	})
	g.Return()
}

// narrow sets dst = (factor·src + flush) − flush, over whole vectors.
func narrow(g *gen) {
	dst, src, factor, i := g.Pointer("dst"), g.Pointer("src"), g.Splat(vm.Full, "factor"), g.Imm(0)
	flush := g.Splat(vm.Full, "flush")
	g.loop(i, g.Len("src"), g.float.Lanes(vm.Full), func() {
		lifted := g.Load(flush)
		g.MulAdd(lifted, factor, vm.Mem(vm.Full, g.at(src, i, 0)))
		g.StoreFloat32(vm.Addr{Base: dst, Index: i, Scale: 4}, g.op(vm.Sub, lifted, flush))
	})
	g.Return()
}

// widen sets dst = factor·src, over whole vectors.
func widen(g *gen) {
	dst, src, factor, i := g.Pointer("dst"), g.Pointer("src"), g.Splat(vm.Full, "factor"), g.Imm(0)
	g.loop(i, g.Len("src"), g.float.Lanes(vm.Full), func() {
		g.Store(g.at(dst, i, 0), g.mul(factor, g.LoadFloat32(vm.Addr{Base: src, Index: i, Scale: 4})))
	})
	g.Return()
}

// eachIndex runs body on whole cache lines of idx, with each index and its place k+disp.
// It stops at an index that is not below cols, if that is set. The result done is where the last line started, or would.
func (g *gen) eachIndex(cols vm.Int, body func(j, k vm.Int, disp int)) {
	e := g.newEntries(ones, cols)
	e.k = g.Imm(0)
	g.loop(e.k, g.Len("idx"), buildUnroll, func() {
		e.prefetch(e.k, streamAhead)
		for disp := 0; disp < buildUnroll; disp += 4 {
			// Loading four before any store lets their cache misses overlap on every system.
			for n, j := range []vm.Int{e.column(disp), e.column(disp + 1), e.column(disp + 2), e.column(disp + 3)} {
				body(j, e.k, disp+n)
			}
		}
	})
	if cols != 0 {
		g.Label(stop)
	}
	g.SetInt("done", e.k)
}

// countColumns counts how often each index occurs, up to 255.
func countColumns(g *gen) {
	counts := g.Pointer("counts")
	g.eachIndex(g.Len("counts"), func(j, _ vm.Int, _ int) {
		at := vm.Addr{Base: counts, Index: j, Scale: 1}
		count := g.LoadUint(1, at)
		g.AddImm(count, 1)
		g.StoreUint(1, at, g.Difference(count, g.ShiftRight(count, 8)))
	})
	g.Return()
}

// shorten copies indices to 16 bits.
func shorten(g *gen) {
	dst := g.Pointer("dst")
	g.eachIndex(g.Pointer("cols"), func(j, k vm.Int, disp int) {
		g.StoreUint(2, vm.Addr{Base: dst, Index: k, Scale: 2, Disp: 2 * disp}, j)
	})
	g.Return()
}

// renumber sets dst[k] = number[idx[k]].
func renumber(g *gen) {
	dst, number := g.Pointer("dst"), g.Pointer("number")
	g.eachIndex(g.Len("number"), func(j, k vm.Int, disp int) {
		g.StoreUint(4, vm.Addr{Base: dst, Index: k, Scale: 4, Disp: 4 * disp}, g.LoadUint(4, vm.Addr{Base: number, Index: j, Scale: 4}))
	})
	g.Return()
}

// findSunk lists in sunk each k whose index is that of a sink.
// Those come at random, so every k is written, and the list grows without a branch.
func findSunk(g *gen) {
	sunk, found := g.Pointer("sunk"), g.Imm(0)
	g.eachIndex(0, func(j, k vm.Int, disp int) {
		g.StoreUint(4, vm.Addr{Base: sunk, Index: found, Scale: 4}, g.Lea(vm.Addr{Base: k, Disp: disp}))
		g.AddImm(j, -compactSinks)
		g.Set(found, g.Lea(vm.Addr{Base: found, Index: g.ShiftRight(j, 63), Scale: 1}), 0)
	})
	g.SetInt("found", found)
	g.Return()
}

// pair interleaves two vectors as float32, each times its factor and flushed as in narrow, over whole vectors.
func pair(g *gen) {
	dst, flush, i := g.Pointer("dst"), g.Splat(vm.Full, "flush"), g.Imm(0)
	sources := [2]vm.Int{g.Pointer("v"), g.Pointer("grad")}
	factors := [2]vm.Vec{g.Splat(vm.Full, "timesV"), g.Splat(vm.Full, "timesG")}
	g.loop(i, g.Len("dst"), g.float.Lanes(vm.Full), func() {
		var parts [2]vm.Vec
		for k, src := range sources {
			lifted := g.Load(flush)
			g.MulAdd(lifted, factors[k], vm.Mem(vm.Full, g.at(src, i, 0)))
			parts[k] = g.op(vm.Sub, lifted, flush)
		}
		even, odd := g.op(vm.ZipLow, parts[0], parts[1]), g.op(vm.ZipHigh, parts[0], parts[1])
		g.StoreFloat32(g.at(dst, i, 0), g.Join(even.As(vm.Half), odd.As(vm.Half)))
		g.StoreFloat32(g.at(dst, i, 2), g.Join(g.High(even), g.High(odd)))
	})
	g.Return()
}

// unpair sets dst = timesV·v + timesG·g from pairs (v, g) of float32, over whole vectors.
func unpair(g *gen) {
	dst, src, i := g.Pointer("dst"), g.Pointer("src"), g.Imm(0)
	timesV, timesG := g.Splat(vm.Full, "timesV"), g.Splat(vm.Full, "timesG")
	g.loop(i, g.Len("dst"), g.float.Lanes(vm.Full), func() {
		first, second := g.LoadFloat32(g.at(src, i, 0)), g.LoadFloat32(g.at(src, i, 2))
		even, odd := g.Join(first.As(vm.Half), second.As(vm.Half)), g.Join(g.High(first), g.High(second))
		sum := g.mul(timesV, g.op(vm.ZipLow, even, odd))
		g.MulAdd(sum, timesG, g.op(vm.ZipHigh, even, odd))
		g.Store(g.at(dst, i, 0), sum)
	})
	g.Return()
}

// fetch returns the kernel that prefetches the elements of x, of the given size, under some spans of 32-bit indices.
// It prefetches the spans first.
func fetch(size int) func(*gen) {
	return func(g *gen) {
		x, idx, spans := g.Pointer("x"), g.Pointer("idx"), g.Pointer("spans")
		eachSpan := func(step int, body func(end vm.Int)) {
			s := g.Imm(0)
			g.loop(s, g.Len("spans"), 1, func() {
				span := g.Lea(vm.Addr{Base: spans, Index: g.Lea(vm.Addr{Base: s, Index: s, Scale: rowFields - 1}), Scale: 8})
				start, end := g.LoadUint(8, vm.Addr{Base: span}), g.LoadUint(8, vm.Addr{Base: span, Disp: 8})
				g.backward(start, end, step, func() { body(end) })
			})
		}
		eachSpan(lineEntries, func(end vm.Int) { g.Prefetch(vm.Addr{Base: idx, Index: end, Scale: 4, Disp: -4}) })
		eachSpan(groupEntries, func(end vm.Int) { g.fetchGroup(x, size, idx, end) })
		g.Return()
	}
}

// backward emits: do { body; end -= step } while start < end.
func (g *gen) backward(start, end vm.Int, step int, body func()) {
	next := g.newLabel("group")
	g.Label(next)
	body()
	g.AddImm(end, -step)
	g.Branch(start, vm.Less, end, next)
}

// fetchGroup prefetches the elements of x under the group of 32-bit indices before end, which may reach back before a row.
func (g *gen) fetchGroup(x vm.Int, size int, idx, end vm.Int) {
	for k := range groupEntries {
		j := g.LoadUint(4, vm.Addr{Base: idx, Index: end, Scale: 4, Disp: -4 * (k + 1)})
		g.Prefetch(vm.Addr{Base: x, Index: j, Scale: size})
	}
}
