package main

import (
	"fmt"

	"github.com/anita/anita/asm/vm"
)

// gen writes one function. It adds expressions and loops to the machine.
type gen struct {
	vm.Machine

	float  vm.Float
	width  vm.Width // of the vectors that sweep uses: Full or ZMM
	labels int
}

// op returns a op b in a new register.
func (g *gen) op(op vm.Op, a, b vm.Vec) vm.Vec {
	dst := g.Reg(a.Width)
	g.Apply(dst, op, a, b)
	return dst
}

func (g *gen) add(a, b vm.Vec) vm.Vec { return g.op(vm.Add, a, b) }
func (g *gen) mul(a, b vm.Vec) vm.Vec { return g.op(vm.Mul, a, b) }
func (g *gen) zero(w vm.Width) vm.Vec { return g.Load(vm.Const(w, 0)) }

// times returns v·a, where an unset a is 1.
func (g *gen) times(v, a vm.Vec) vm.Vec {
	if a.Reg == 0 {
		return v
	}
	return g.mul(v, a)
}

// accumulate adds v to the register acc.
func (g *gen) accumulate(acc, v vm.Vec) { g.Apply(acc, vm.Add, acc, v) }

// total returns the sum of the lanes of v.
func (g *gen) total(v vm.Vec) vm.Vec {
	for v.Width > vm.Half {
		v = g.add(v.As(v.Width-1), g.High(v))
	}
	if v.Width == vm.Half {
		v = g.Sum(v)
	}
	return v
}

// at returns the address of base[i+disp] in a slice of floats. The displacement disp is a constant.
func (g *gen) at(base, i vm.Int, disp int) vm.Addr {
	return vm.Addr{Base: base, Index: i, Scale: int(g.float), Disp: disp * int(g.float)}
}

func (g *gen) newLabel(kind string) string {
	g.labels++
	return fmt.Sprintf("%s%d", kind, g.labels)
}

// limit returns the bound below which i leaves room for step more elements.
func (g *gen) limit(end vm.Int, step int) vm.Int {
	if step == 1 {
		return end
	}
	return g.Lea(vm.Addr{Base: end, Disp: 1 - step})
}

// loop emits: for ; i+step <= end; i += step { body }.
func (g *gen) loop(i, end vm.Int, step int, body func()) {
	head, exit := g.newLabel("loop"), g.newLabel("done")
	limit := g.limit(end, step)
	g.Branch(i, vm.GreaterEq, limit, exit)
	g.Label(head)
	body()
	g.AddImm(i, step)
	g.Branch(i, vm.Less, limit, head)
	g.Label(exit)
}

// piece is the part of dense slices that one round of a sweep works on.
type piece struct {
	g     *gen
	width vm.Width
	i     vm.Int
	slot  int // which of the unrolled vectors this is
}

func (p piece) addr(base vm.Int) vm.Addr {
	return p.g.at(base, p.i, p.slot*p.g.float.Lanes(p.width))
}

// of returns this piece of the slice at base.
func (p piece) of(base vm.Int) vm.Vec { return vm.Mem(p.width, p.addr(base)) }

// inside returns v with zeros in the lanes that lie beyond the slices.
func (p piece) inside(v vm.Vec) vm.Vec {
	if p.width == vm.Masked {
		return p.g.Load(v)
	}
	return v
}

// sweep runs body over n elements: unroll vectors at a time, then single
// vectors, then single elements or one masked vector, so that nothing past the end is touched.
func (g *gen) sweep(n vm.Int, unroll int, body func(piece)) {
	i, lanes := g.Imm(0), g.float.Lanes(g.width)
	if unroll > 1 {
		g.loop(i, n, unroll*lanes, func() {
			for slot := range unroll {
				body(piece{g, g.width, i, slot})
			}
		})
	}
	g.loop(i, n, lanes, func() { body(piece{g, g.width, i, 0}) })
	masker, ok := g.Machine.(vm.Masker)
	if !ok || g.width != vm.ZMM {
		g.loop(i, n, 1, func() { body(piece{g, vm.Scalar, i, 0}) })
		return
	}
	whole := g.newLabel("whole")
	g.Branch(i, vm.GreaterEq, n, whole)
	masker.SetMask(g.Difference(n, i))
	body(piece{g, vm.Masked, i, 0})
	g.Label(whole)
}

// sums holds a sweep's running totals: one for each unrolled vector, so that
// their additions overlap, and one for the single elements.
type sums struct {
	full []vm.Vec
	tail vm.Vec
}

func (g *gen) newSums(unroll int) sums {
	s := sums{tail: g.zero(vm.Scalar)}
	for range unroll {
		s.full = append(s.full, g.zero(g.width))
	}
	return s
}

func (s sums) of(p piece) vm.Vec {
	if p.width == vm.Scalar {
		return s.tail
	}
	return s.full[p.slot]
}

// reduce adds up s as a tree.
func (g *gen) reduce(s sums) vm.Vec {
	queue := s.full
	for len(queue) > 1 {
		queue = append(queue[2:], g.add(queue[0], queue[1]))
	}
	return g.add(g.total(queue[0]), s.tail)
}

// addTo adds x·y to the vector at a.
func (g *gen) addTo(a vm.Addr, x, y vm.Vec) {
	sum := g.Load(vm.Mem(x.Width, a))
	g.MulAdd(sum, x, y)
	g.Store(a, sum)
}

// nextRow moves the pointers on by one row of a dense matrix.
func (g *gen) nextRow(width vm.Int, pointers ...vm.Int) {
	for _, p := range pointers {
		g.Set(p, g.Lea(g.at(p, width, 0)), 0)
	}
}
