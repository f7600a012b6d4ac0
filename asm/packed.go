package main

import "github.com/anita/anita/asm/vm"

// packedList returns the kernel that adds val[k]·src[from[k]] to dst[to[k]]. The indices were checked when they were packed.
func packedList(v values) func(*gen) {
	const unroll = 8 // a cache line of values
	return func(g *gen) {
		dst, to, src, from, k := g.Pointer("dst"), g.Pointer("to"), g.Pointer("src"), g.Pointer("from"), g.Imm(0)
		e := entries{gen: g, values: v}
		if v != ones {
			e.val = g.Pointer("val")
		}
		element := func(base, list vm.Int, disp int) vm.Addr {
			return g.at(base, g.LoadUint(2, vm.Addr{Base: list, Disp: 2 * disp}), 0)
		}
		for _, n := range []int{unroll, 1} {
			g.loop(k, g.Len("to"), n, func() {
				if n == unroll {
					g.prefetchEntries(to, e.val)
					g.prefetchEntries(from, 0)
				}
				for disp := range n {
					x, at := g.Load(vm.Mem(vm.Scalar, element(src, from, disp))), element(dst, to, disp)
					if v == ones {
						g.Store(at, g.add(x, vm.Mem(vm.Scalar, at)))
					} else {
						g.addTo(at, x, e.value(vm.Scalar, disp))
					}
				}
				g.AddImm(to, 2*n)
				g.AddImm(from, 2*n)
				if v != ones {
					g.AddImm(e.val, n*int(g.float))
				}
			})
		}
		g.Return()
	}
}
