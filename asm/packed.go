package main

import "github.com/anita/anita/asm/vm"

// These are as in package packed.
const roundEntries, roundLines = 8, 3

// packedList returns the kernel that adds val[k]·src[from[k]] to dst[to[k]]. The indices were checked when they were packed.
// Each round also prefetches some cache lines at the address ahead, and moves that on by stride.
func packedList(v values) func(*gen) {
	return func(g *gen) {
		dst, to, src, from, k := g.Pointer("dst"), g.Pointer("to"), g.Pointer("src"), g.Pointer("from"), g.Imm(0)
		ahead, stride, e := g.Pointer("ahead"), g.Pointer("stride"), entries{gen: g, values: v}
		if v != ones {
			e.val = g.Pointer("val")
		}
		element := func(base, list vm.Int, disp int) vm.Addr {
			return g.at(base, g.LoadUint(2, vm.Addr{Base: list, Disp: 2 * disp}), 0)
		}
		add := func(n int) {
			for disp := range n {
				x := g.Load(vm.Mem(vm.Scalar, element(src, from, disp)))
				e.update(element(dst, to, disp), x, disp)
			}
			g.AddImm(to, 2*n)
			g.AddImm(from, 2*n)
			if v != ones {
				g.AddImm(e.val, n*int(g.float))
			}
		}
		g.loop(k, g.Len("to"), roundEntries, func() {
			g.prefetchEntries(to, e.val)
			g.prefetchEntries(from, 0)
			for line := range roundLines {
				g.Prefetch(vm.Addr{Base: ahead, Disp: 64 * line})
			}
			g.Set(ahead, g.Lea(vm.Addr{Base: ahead, Index: stride, Scale: 1}), 0)
			add(roundEntries)
		})
		g.loop(k, g.Len("to"), 1, func() { add(1) })
		g.Return()
	}
}
