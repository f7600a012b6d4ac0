package main

import "github.com/anita/anita/asm/vm"

// A tile's eight sums keep two FMA units busy, and fit NEON's registers. Its rows are as long at
// every width, so that no matrix's padding follows the CPU. So an AVX-512 tile has more rows.
const tileSums, tileRowBytes = 8, 64

// tile adds alpha·aᵀ·b to a tile of dst, over depth rows of a and b.
func tile(g *gen) {
	a, b, stride := g.Pointer("a"), g.Pointer("b"), g.Pointer("stride")
	lanes := g.float.Lanes(g.width)
	vectors := tileRowBytes / int(g.float) / lanes
	acc := make([][]vm.Vec, tileSums/vectors)
	for r := range acc {
		for range vectors {
			acc[r] = append(acc[r], g.zero(g.width))
		}
	}
	g.loop(g.Imm(0), g.Pointer("depth"), 1, func() {
		right := make([]vm.Vec, vectors)
		for c := range right {
			right[c] = g.Load(vm.Mem(g.width, g.at(b, 0, c*lanes)))
		}
		for r := range acc {
			left := g.Broadcast(g.width, g.at(a, 0, r))
			for c := range right {
				g.MulAdd(acc[r][c], left, right[c])
			}
		}
		g.nextRow(stride, a, b)
	})
	dst, alpha := g.Pointer("dst"), g.Splat(g.width, "alpha")
	for r := range acc {
		for c, sum := range acc[r] {
			g.addTo(g.at(dst, 0, c*lanes), alpha, sum)
		}
		g.nextRow(stride, dst)
	}
	g.Return()
}

// outer adds alpha·val[k]·val[l] to dst[idx[k]·stride + idx[l]], for all l ≥ k.
// It takes two k at a time, which halves the loops whose ends are mispredicted.
// Go has checked the indices, and made their number even.
func outer(g *gen) {
	e := g.newEntries(stored, 0)
	dst, stride, end := g.Pointer("dst"), g.Pointer("stride"), g.Len("idx")
	alpha, pair := g.Splat(vm.Scalar, "alpha"), g.Imm(0)
	g.loop(pair, end, 2, func() {
		e.k = g.Lea(vm.Addr{Base: pair})
		var rows [2]vm.Int
		var factors [2]vm.Vec
		for r := range rows {
			rows[r] = g.Lea(g.at(dst, g.Product(e.column(r), stride), 0))
			factors[r] = g.mul(alpha, e.value(vm.Scalar, r))
		}
		e.update(g.at(rows[0], e.column(0), 0), factors[0], 0)
		g.AddImm(e.k, 1)
		g.loop(e.k, end, 1, func() {
			j, v := e.column(0), g.Load(e.value(vm.Scalar, 0))
			for r := range rows {
				g.addTo(g.at(rows[r], j, 0), factors[r], v)
			}
		})
	})
	g.Return()
}
