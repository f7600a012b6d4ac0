package main

import "github.com/anita/anita/asm/vm"

// Unrolling: a sum needs eight chains to cover the latency of two FMA units,
// while an update only has to spread the cost of the loop.
const (
	sumUnroll    = 8
	updateUnroll = 4
)

func dot(g *gen) {
	x, y := g.Pointer("x"), g.Pointer("y")
	acc := g.newSums(sumUnroll)
	g.sweep(g.Len("x"), sumUnroll, func(p piece) { g.MulAdd(acc.of(p), p.of(x), p.of(y)) })
	g.SetFloat("sum", g.reduce(acc))
	g.Return()
}

func squaredNorm(g *gen) {
	x := g.Pointer("x")
	acc := g.newSums(sumUnroll)
	g.sweep(g.Len("x"), sumUnroll, func(p piece) {
		v := g.Load(p.of(x))
		g.MulAdd(acc.of(p), v, v)
	})
	g.SetFloat("sum", g.reduce(acc))
	g.Return()
}

func axpy(g *gen) {
	alpha, x, y := g.Splat(vm.Full, "alpha"), g.Pointer("x"), g.Pointer("y")
	g.sweep(g.Len("x"), updateUnroll, func(p piece) {
		v := g.Load(p.of(y))
		g.MulAdd(v, alpha.As(p.width), p.of(x))
		g.Store(p.addr(y), v)
	})
	g.Return()
}

func scale(g *gen) {
	alpha, x := g.Splat(vm.Full, "alpha"), g.Pointer("x")
	g.sweep(g.Len("x"), updateUnroll, func(p piece) { g.Store(p.addr(x), g.mul(alpha.As(p.width), p.of(x))) })
	g.Return()
}

func lerp(g *gen) {
	theta, rest := g.Splat(vm.Full, "theta"), g.Splat(vm.Full, "rest")
	dst, x, w := g.Pointer("dst"), g.Pointer("x"), g.Pointer("w")
	g.sweep(g.Len("x"), updateUnroll, func(p piece) {
		v := g.mul(rest.As(p.width), p.of(w))
		g.MulAdd(v, theta.As(p.width), p.of(x))
		g.Store(p.addr(dst), v)
	})
	g.Return()
}

func multiply(g *gen) {
	dst, x, y := g.Pointer("dst"), g.Pointer("x"), g.Pointer("y")
	g.sweep(g.Len("x"), updateUnroll, func(p piece) { g.Store(p.addr(dst), g.mul(p.of(x), p.of(y))) })
	g.Return()
}

// fourVectors returns the vectors that share one reading of x.
func (g *gen) fourVectors() []vm.Int {
	return []vm.Int{g.Pointer("a"), g.Pointer("b"), g.Pointer("c"), g.Pointer("d")}
}

func dotFour(g *gen) {
	const unroll = sumUnroll / 4
	x, vectors := g.Pointer("x"), g.fourVectors()
	acc := []sums{g.newSums(unroll), g.newSums(unroll), g.newSums(unroll), g.newSums(unroll)}
	g.sweep(g.Len("x"), unroll, func(p piece) {
		v := g.Load(p.of(x))
		for k, other := range vectors {
			g.MulAdd(acc[k].of(p), v, p.of(other))
		}
	})
	for k := range vectors {
		g.Store(g.at(g.Pointer("sums"), 0, k), g.reduce(acc[k]))
	}
	g.Return()
}

func axpyFour(g *gen) {
	x, vectors := g.Pointer("x"), g.fourVectors()
	var factors []vm.Vec
	for k := range vectors {
		factors = append(factors, g.Broadcast(g.width, g.at(g.Pointer("factors"), 0, k)))
	}
	g.sweep(g.Len("x"), 2, func(p piece) {
		v := g.Load(p.of(x))
		for k, other := range vectors {
			g.MulAdd(v, factors[k].As(p.width), p.of(other))
		}
		g.Store(p.addr(x), v)
	})
	g.Return()
}
