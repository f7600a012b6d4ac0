package main

import "github.com/anita/anita/asm/vm"

// stripRows is the number of rows in a strip, as package table lays it out. One column of a strip fills eight vectors of AVX2.
const stripRows = 32

const tableType = "func(val, w, margin, y, offset, weight, slope, curvature, sums []T, intercept T, cols, hessian int) " +
	"(linear, product, size T)"

// tableBlock takes some strips through its stages, each of which reads what the last has left in the L1 cache.
// The first runs for as many rows as margin has, the next two as y has, and the last as slope has. So a plain product is one stage alone.
func tableBlock(g *gen) {
	t := tabler{g}
	t.margins()
	t.decays()
	t.slopes()
	t.sums()
	g.Return()
}

// tabler emits code for strips.
type tabler struct{ *gen }

// column returns the vectors that hold a strip's rows, from the address in base on.
func (t tabler) column(base vm.Int) (vectors []vm.Vec) {
	for row := 0; row < stripRows; row += t.float.Lanes(t.width) {
		vectors = append(vectors, vm.Mem(t.width, t.at(base, 0, row)))
	}
	return vectors
}

func (t tabler) columnBytes() int { return stripRows * int(t.float) }

// margins sets margin = A·w + intercept.
func (t tabler) margins() {
	val, w, cols, dst := t.Pointer("val"), t.Pointer("w"), t.Pointer("cols"), t.Pointer("margin")
	t.loop(t.Imm(0), t.Len("margin"), stripRows, func() {
		acc := []vm.Vec{t.Splat(t.width, "intercept")}
		for range t.column(val)[1:] {
			acc = append(acc, t.Load(acc[0]))
		}
		j := t.Imm(0)
		t.loop(j, cols, 1, func() {
			factor := t.Broadcast(t.width, t.at(w, j, 0))
			for k, x := range t.column(val) {
				t.MulAdd(acc[k], factor, x)
			}
			t.AddImm(val, t.columnBytes())
		})
		for k, to := range t.column(dst) {
			t.Store(to.Addr, acc[k])
		}
		t.AddImm(dst, t.columnBytes())
	})
}

// eachVector runs body on the rows of y.
func (t tabler) eachVector(body func(p piece)) {
	p := piece{g: t.gen, width: t.width, i: t.Imm(0)}
	t.loop(p.i, t.Len("y"), t.float.Lanes(t.width), func() { body(p) })
}

// decays adds the offsets to the margins, and leaves exp(−|margin|) in curvature. In one loop with
// slopes, the chain of operations would be too long for the CPU to overlap its rounds.
func (t tabler) decays() {
	margin, offset, decay := t.Pointer("margin"), t.Pointer("offset"), t.Pointer("curvature")
	ahead := t.Lea(t.at(t.Pointer("val"), t.Len("val"), 0))
	t.eachVector(func(p piece) {
		t.prefetch(ahead)
		shifted := t.add(p.of(margin), p.of(offset))
		t.Store(p.addr(margin), shifted)
		t.Store(p.addr(decay), t.decay(shifted))
	})
}

// slopes sets each row's slope and curvature. The summed loss is linear + log1p(product),
// so only rows with weights need a logarithm each. size sums the slopes' sizes.
func (t tabler) slopes() {
	margin, y, weight, weighted := t.Pointer("margin"), t.Pointer("y"), t.Pointer("weight"), t.Len("weight")
	slope, curvature := t.Pointer("slope"), t.Pointer("curvature")
	linear, product, size := t.zero(t.width), t.zero(t.width), t.zero(t.width)
	t.eachVector(func(p piece) {
		minusY, e := t.negate(p.of(y)), t.Load(p.of(curvature))
		u := t.mul(minusY, p.of(margin))
		miss := t.sigmoidFrom(u, e)
		t.Store(p.addr(slope), t.mul(miss, minusY))
		t.Store(p.addr(curvature), t.mul(miss, t.op(vm.Sub, vm.Const(t.width, 1), miss)))

		weigh, done := t.newLabel("weigh"), t.newLabel("weighed")
		t.Branch(weighted, vm.GreaterEq, t.Fixed(1), weigh)
		t.accumulate(size, miss)
		t.accumulate(linear, t.positivePart(u))
		t.compound(product, e)
		t.Jump(done)

		t.Label(weigh)
		t.MulAdd(size, miss, p.of(weight))
		t.MulAdd(linear, t.positivePart(u), p.of(weight))
		t.MulAdd(linear, t.log1p(e), p.of(weight))
		for _, out := range []vm.Int{slope, curvature} {
			t.Store(p.addr(out), t.mul(p.of(out), p.of(weight)))
		}
		t.Label(done)
	})
	t.SetFloat("linear", t.total(linear))
	t.SetFloat("product", t.compoundLanes(product, t.zero(vm.Scalar)))
	t.SetFloat("size", t.total(size))
}

// prefetch starts to read the next block, while the loss keeps the arithmetic busy.
func (t tabler) prefetch(ahead vm.Int) {
	const line = 64
	bytes := line * t.float.Lanes(t.width)
	for at := 0; at < bytes; at += line {
		t.Prefetch(vm.Addr{Base: ahead, Disp: at})
	}
	t.AddImm(ahead, bytes)
}

// sums adds Aᵀ·slope to sums, and then, if hessian is 1, the upper triangle of Aᵀ·diag(curvature)·A, row by row.
// A has a last column of ones. Each sum is a whole vector, whose lanes Go adds up at the end.
func (t tabler) sums() {
	strip, slope, curvature := t.Pointer("val"), t.Pointer("slope"), t.Pointer("curvature")
	stripBytes := t.Product(t.Pointer("cols"), t.Imm(t.columnBytes()))
	t.loop(t.Imm(0), t.Len("slope"), stripRows, func() {
		sum, end := t.Pointer("sums"), t.Lea(vm.Addr{Base: strip, Index: stripBytes, Scale: 1})
		t.project(sum, t.loadAll(t.column(slope)), strip, end)

		next := t.newLabel("next")
		t.Branch(t.Pointer("hessian"), vm.Less, t.Fixed(1), next)
		t.loop(strip, end, t.columnBytes(), func() {
			bent := t.column(strip)
			for k, c := range t.column(curvature) {
				bent[k] = t.mul(c, bent[k])
			}
			t.project(sum, bent, strip, end)
		})
		t.addUp(sum, t.column(curvature))
		t.Label(next)

		t.Set(strip, end, 0)
		t.AddImm(slope, t.columnBytes())
		t.AddImm(curvature, t.columnBytes())
	})
}

func (t tabler) loadAll(vectors []vm.Vec) []vm.Vec {
	for k, v := range vectors {
		vectors[k] = t.Load(v)
	}
	return vectors
}

// project adds the product of r with each column from first to end, and then with ones, to the next sums.
func (t tabler) project(sum vm.Int, r []vm.Vec, first, end vm.Int) {
	val := t.Lea(vm.Addr{Base: first})
	t.loop(val, end, t.columnBytes(), func() {
		x := t.column(val)
		chains := []vm.Vec{t.mul(r[0], x[0]), t.mul(r[1], x[1])} // one alone would wait for itself
		for k := 2; k < len(x); k++ {
			t.MulAdd(chains[k%2], r[k], x[k])
		}
		t.addUp(sum, chains)
	})
	t.addUp(sum, r)
}

// addUp adds all of r to the next sum. That sum comes last, so it is rounded once a strip, as the proof takes it to be.
func (t tabler) addUp(sum vm.Int, r []vm.Vec) {
	total := t.add(r[0], r[1])
	for _, v := range r[2:] {
		t.accumulate(total, v)
	}
	t.accumulate(total, vm.Mem(t.width, vm.Addr{Base: sum}))
	t.Store(vm.Addr{Base: sum}, total)
	t.AddImm(sum, t.float.Lanes(t.width)*int(t.float))
}
