package main

import "github.com/anita/anita/asm/vm"

// groupedLanes is the number of rows in a slice, as package grouped lays it out.
const groupedLanes = 4

const groupedType = "func(perRow []T, order, lengths []int32, idx []uint16, val, x []T, stride int)"

// prefetchEntries starts to fetch what follows some 16-bit indices, and their values if there are any.
func (g *gen) prefetchEntries(idx, val vm.Int) {
	const ahead = 768 // entries; nearer, they come too late from memory, and farther, they crowd the L1 cache
	g.Prefetch(vm.Addr{Base: idx, Disp: 2 * ahead})
	if val != 0 {
		g.Prefetch(g.at(val, 0, ahead))
	}
}

// slicer emits code for slices of grouped rows. Their indices were checked when they were built.
type slicer struct {
	*gen

	values          values
	idx, val, slice vm.Int
}

func (g *gen) newSlicer(v values) slicer {
	s := slicer{gen: g, values: v, idx: g.Pointer("idx"), slice: g.Imm(0)}
	if v != ones {
		s.val = g.Pointer("val")
	}
	return s
}

// eachSlice runs body on every slice.
func (s slicer) eachSlice(body func()) {
	s.loop(s.slice, s.Len("lengths"), 1, body)
	s.Return()
}

// eachStep runs body on each step of the slice, with a function that returns the column of one lane after another.
// It takes two steps a round, and tells body which of them it has.
func (s slicer) eachStep(body func(step int, column func() vm.Int)) {
	const stepBytes = 2 * groupedLanes
	length := s.LoadUint(4, vm.Addr{Base: s.Pointer("lengths"), Index: s.slice, Scale: 4})
	end := s.Lea(vm.Addr{Base: s.idx, Index: length, Scale: stepBytes})
	for _, steps := range []int{2, 1} {
		s.loop(s.idx, end, steps*stepBytes, func() {
			if steps == 2 {
				s.prefetchEntries(s.idx, s.val)
			}
			for step := range steps {
				columns := s.LoadUint(stepBytes, vm.Addr{Base: s.idx, Disp: step * stepBytes})
				body(step, s.Fields(2, groupedLanes, columns))
			}
			if s.values != ones {
				s.AddImm(s.val, steps*groupedLanes*int(s.float))
			}
		})
	}
}

// entries returns those of the current round, from its first lane on.
func (s slicer) entries() entries { return entries{gen: s.gen, values: s.values, val: s.val} }

// eachRow calls body with each lane's element of perRow, in order.
func (s slicer) eachRow(body func(lane int, element vm.Addr)) {
	rows, perRow := s.Lea(vm.Addr{Base: s.Pointer("order"), Index: s.slice, Scale: 4 * groupedLanes}), s.Pointer("perRow")
	for lane := range groupedLanes {
		body(lane, s.at(perRow, s.LoadUint(4, vm.Addr{Base: rows, Disp: 4 * lane}), 0))
	}
}

// groupedMulVec is the kernel perRow += A·x. Several lanes may hold pieces of one row.
func (v values) groupedMulVec(g *gen) {
	s, x := g.newSlicer(v), g.Pointer("x")
	s.eachSlice(func() {
		sums := [2]vm.Vec{g.zero(vm.Full), g.zero(vm.Full)}
		s.eachStep(func(step int, column func() vm.Int) {
			element := func(int) vm.Addr { return s.at(x, column(), 0) }
			gathered := g.Join(g.Gather(int(g.float), element), g.Gather(int(g.float), element))
			if v == ones {
				g.accumulate(sums[step], gathered)
			} else {
				g.MulAdd(sums[step], gathered, s.entries().value(vm.Full, step*groupedLanes))
			}
		})
		all := g.add(sums[0], sums[1])
		acc := [2]vm.Vec{all.As(vm.Half), g.High(all)}
		s.eachRow(func(lane int, dst vm.Addr) {
			sum := acc[lane/2]
			if lane%2 == 1 {
				sum = g.op(vm.ZipHigh, sum, sum)
			}
			g.Store(dst, g.add(sum.As(vm.Scalar), vm.Mem(vm.Scalar, dst)))
		})
	})
}

// groupedMulTransVec is the kernel that adds each row times its element of perRow to its lane's copy of x.
func (v values) groupedMulTransVec(g *gen) {
	s, copies := g.newSlicer(v), []vm.Int{g.Pointer("x")}
	for lane := 1; lane < groupedLanes; lane++ {
		copies = append(copies, g.Lea(g.at(copies[lane-1], g.Pointer("stride"), 0)))
	}
	s.eachSlice(func() {
		var factors [groupedLanes]vm.Vec
		s.eachRow(func(lane int, r vm.Addr) { factors[lane] = g.Load(vm.Mem(vm.Scalar, r)) })
		s.eachStep(func(step int, column func() vm.Int) {
			for lane, factor := range factors {
				s.entries().update(s.at(copies[lane], column(), 0), factor, step*groupedLanes+lane)
			}
		})
	})
}
