package main

import "github.com/anita/anita/asm/vm"

// The fields of a rule, as package compact lays them out and describes them.
const (
	ruleScale = iota
	ruleExpected
	ruleBase
	ruleGain
	ruleRadius
	ruleOff
	ruleRoom   // Radius − |Off|, whose sign the kernel tests
	ruleFields = 8
)

const relaxType = "func(x []T, order []int32, ptr []int64, rules []struct{ Scale, Expected, Base, Gain, Radius, Off, _, _ T }, " +
	"intercept *struct{ Value, Square T }, sinks int, " + compactRowsType + ") (done int)"

// relaxer holds the registers that live through a sweep.
type relaxer struct {
	compactRows

	x, turn   vm.Int
	intercept vm.Vec
	stop      string
}

// relax emits a Gauss–Seidel sweep. Each row waits for the one before it, so a rule is linear: its exponential was taken beforehand.
func relax(g *gen) {
	g.eachLayout(false, func(c compactRows) {
		r := relaxer{compactRows: c, x: g.Pointer("x"), turn: g.Imm(0), stop: g.newLabel("stop")}
		r.intercept = g.Load(vm.Mem(vm.Scalar, vm.Addr{Base: g.Pointer("intercept")}))
		next := g.newLabel("row")
		g.Branch(r.turn, vm.GreaterEq, g.Len("order"), r.stop)
		g.Label(next)
		factor := g.Spread(vm.Full, r.factor(r.dot()))
		k, end := r.span(r.row(r.turn))
		c.eachGroup(k, end, func(p group) { p.axpy(r.x, 4, factor) })
		g.clearSinks(r.x, 4)
		g.AddImm(r.turn, 1)
		g.Branch(r.turn, vm.Less, g.Len("order"), next)
		g.Label(r.stop)
		g.Store(vm.Addr{Base: g.Pointer("intercept")}, r.intercept)
		g.SetInt("done", r.turn)
	})
}

func (r relaxer) row(turn vm.Int) vm.Int {
	return r.LoadUint(4, vm.Addr{Base: r.Pointer("order"), Index: turn, Scale: 4})
}

func (r relaxer) span(i vm.Int) (start, end vm.Int) {
	at := r.Lea(vm.Addr{Base: r.Pointer("ptr"), Index: i, Scale: 8})
	return r.LoadUint(8, vm.Addr{Base: at}), r.LoadUint(8, vm.Addr{Base: at, Disp: 8})
}

func (r relaxer) rule(i vm.Int) vm.Int {
	return r.Lea(vm.Addr{Base: r.Pointer("rules"), Index: i, Scale: 4 * ruleFields})
}

// dot returns this turn's row times x, and prefetches the next row.
func (r relaxer) dot() vm.Vec {
	later := r.Lea(vm.Addr{Base: r.turn, Disp: 1})
	r.Limit(later, r.Lea(vm.Addr{Base: r.Len("order"), Disp: -1}))
	next := r.row(later)
	r.Prefetch(vm.Addr{Base: r.rule(next)})
	follow, acc := r.follower(r.span(next)), r.zero(vm.Full)
	k, end := r.span(r.row(r.turn))
	r.eachGroup(k, end, func(p group) {
		follow()
		p.dot(acc, r.x)
	})
	return r.total(acc)
}

// factor applies this turn's rule to the intercept, and returns what the stored row is to be added with.
func (r relaxer) factor(dot vm.Vec) vm.Vec {
	rule := r.rule(r.row(r.turn))
	field := func(n int) vm.Vec { return vm.Mem(vm.Scalar, r.at(rule, 0, n)) }
	off := r.op(vm.Sub, r.intercept, field(ruleExpected))
	r.MulAdd(off, dot, field(ruleScale))
	r.Store(field(ruleOff).Addr, off)
	r.Store(field(ruleRoom).Addr, r.add(r.op(vm.Or, off, signBit(vm.Scalar)), field(ruleRadius)))
	r.Branch(r.Imm(0), vm.Less, r.ShiftRight(r.LoadUint(4, field(ruleRoom).Addr), 31), r.stop)

	base, loss := r.Load(field(ruleBase)), r.negate(field(ruleGain))
	scaled := r.mul(base, field(ruleScale))
	r.MulAdd(scaled, off, r.mul(loss, field(ruleScale)))
	r.MulAdd(base, off, loss)
	r.MulAdd(r.intercept, base, vm.Mem(vm.Scalar, vm.Addr{Base: r.Pointer("intercept"), Disp: 4}))
	return scaled
}
