package main

import "github.com/anita/anita/asm/vm"

// groupedLanes is the number of rows in a slice, as package grouped lays it out.
const groupedLanes = 4

const groupedType = "func(perRow []T, order, lengths []int32, idx []uint16, val, x []T, stride int)"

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

// eachStep runs body on each step of the slice: one entry of every lane.
func (s slicer) eachStep(body func()) {
	length := s.LoadUint(4, vm.Addr{Base: s.Pointer("lengths"), Index: s.slice, Scale: 4})
	end := s.Lea(vm.Addr{Base: s.idx, Index: length, Scale: 2 * groupedLanes})
	step, done := s.newLabel("step"), s.newLabel("done")
	s.Branch(s.idx, vm.AboveEq, end, done)
	s.Label(step)
	body()
	if s.values != ones {
		s.AddImm(s.val, groupedLanes*int(s.float))
	}
	s.AddImm(s.idx, 2*groupedLanes)
	s.Branch(s.idx, vm.Below, end, step)
	s.Label(done)
}

// element returns the address in x of a lane's column.
func (s slicer) element(x vm.Int, lane int) vm.Addr {
	return s.at(x, s.LoadUint(2, vm.Addr{Base: s.idx, Disp: 2 * lane}), 0)
}

// value returns the values from a lane on.
func (s slicer) value(w vm.Width, lane int) vm.Vec {
	return entries{gen: s.gen, values: s.values, val: s.val}.value(w, lane)
}

// eachRow calls body with each lane's element of perRow, in order.
func (s slicer) eachRow(body func(lane int, element vm.Addr)) {
	rows, perRow := s.Lea(vm.Addr{Base: s.Pointer("order"), Index: s.slice, Scale: 4 * groupedLanes}), s.Pointer("perRow")
	for lane := range groupedLanes {
		body(lane, s.at(perRow, s.LoadUint(4, vm.Addr{Base: rows, Disp: 4 * lane}), 0))
	}
}

// groupedMulVec is the kernel perRow = A·x.
func (v values) groupedMulVec(g *gen) {
	s, x := g.newSlicer(v), g.Pointer("x")
	s.eachSlice(func() {
		acc := [groupedLanes / 2]vm.Vec{g.zero(vm.Half), g.zero(vm.Half)}
		s.eachStep(func() {
			for pair, sum := range acc {
				gathered := g.Gather(int(g.float), func(lane int) vm.Addr { return s.element(x, 2*pair+lane) })
				if v == ones {
					g.accumulate(sum, gathered)
				} else {
					g.MulAdd(sum, gathered, s.value(vm.Half, 2*pair))
				}
			}
		})
		s.eachRow(func(lane int, dst vm.Addr) {
			sum := acc[lane/2]
			if lane%2 == 1 {
				sum = g.op(vm.ZipHigh, sum, sum)
			}
			g.Store(dst, sum.As(vm.Scalar))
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
		s.eachStep(func() {
			for lane, factor := range factors {
				if at := s.element(copies[lane], lane); v == ones {
					g.Store(at, g.add(factor, vm.Mem(vm.Scalar, at)))
				} else {
					g.addTo(at, factor, s.value(vm.Scalar, lane))
				}
			}
		})
	})
}
