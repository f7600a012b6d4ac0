package main

import "github.com/anita/anita/asm/vm"

const lookUpType = "func(entries []struct{ Offset int32; Value T }, idx []int32, values []T, " +
	"slots []struct{ Column, Offset int32; Inverse T }, factor, scatter uint64) (done int)"

// unitLift is as in package filter.
const unitLift = 0x1p-10

// lookUp emits the search of the stream learner's table, as Table.lookUpGo in package filter does it.
func lookUp(g *gen) {
	entries, idx, slots, k := g.Pointer("entries"), g.Pointer("idx"), g.Pointer("slots"), g.Imm(0)
	mask, factor := g.Lea(vm.Addr{Base: g.Len("slots"), Disp: -1}), g.Pointer("factor")
	values, lift := g.Pointer("values"), g.Load(vm.Const(vm.Scalar, unitLift))
	next, probe, miss := g.newLabel("entry"), g.newLabel("probe"), g.newLabel("miss")
	g.Branch(k, vm.GreaterEq, g.Len("entries"), stop)
	g.Label(next)
	column := g.LoadUint(4, vm.Addr{Base: idx, Index: k, Scale: 4})
	at := g.ShiftRight(g.Product(column, factor), 32)

	g.Label(probe)
	slot := g.Mask(at, mask)
	words := g.Lea(vm.Addr{Base: slot, Index: slot, Scale: 2})
	field := func(n int) vm.Addr { return vm.Addr{Base: slots, Index: words, Scale: 4, Disp: 4 * n} }
	offset := g.LoadUint(4, field(1))
	g.Branch(g.LoadUint(4, field(0)), vm.NotEq, column, miss)
	value := g.Load(vm.Const(vm.Scalar, unitLift))
	g.MulAdd(value, vm.Mem(vm.Scalar, field(2)), vm.Mem(vm.Scalar, g.at(values, k, 0)))
	entry := vm.Addr{Base: entries, Index: k, Scale: 8}
	g.StoreUint(4, entry, offset)
	entry.Disp = 4
	g.Store(entry, g.op(vm.Sub, value, lift))
	// Bit 30 of a float32 is set from a size of 2 on. A positive offset is at most 2³⁰.
	bit30 := g.Imm(1 << 30)
	g.Branch(g.Mask(g.LoadUint(4, entry), bit30), vm.AboveEq, bit30, stop)
	g.Branch(g.Lea(vm.Addr{Base: offset, Disp: -1}), vm.AboveEq, bit30, stop)
	g.AddImm(k, 1)
	g.Branch(k, vm.Less, g.Len("entries"), next)
	g.Branch(k, vm.GreaterEq, k, stop)

	g.Label(miss)
	stride := g.ShiftRight(g.Product(column, g.Pointer("scatter")), 33)
	g.Set(at, g.Lea(vm.Addr{Base: at, Index: stride, Scale: 2}), 1)
	g.Branch(g.Imm(0), vm.Below, offset, probe)

	g.Label(stop)
	g.SetInt("done", k)
	g.Return()
}
