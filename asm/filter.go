package main

import "github.com/anita/anita/asm/vm"

// The types and constants of package filter, which describes them. The compiler holds both sides to the types.
const filterType = "func(bank *struct{ Intercept, Last struct{ Mean, Variance [8]T }; Wary, Plain, Blend, Keep, Add [8]T }, " +
	"columns []struct{ Mean, Variance [8]T }, entries []struct{ Offset int32; Value T }, " +
	"start int, rows []struct{ End int32; Sign, Weight, Excess, Hit T })"

// The vectors of a bank, and the fields of a row.
const (
	bankMean = iota
	bankVariance
	bankLastMean
	bankLastVariance
	bankWary
	bankPlain
	bankBlend
	bankKeep
	bankAdd
)

const (
	streamEnd = iota
	streamSign
	streamWeight
	streamExcess
	streamHit
	streamFields
)

const (
	filterCurvature = 0.25
	trustRate       = 0.25
	trustFloor      = 1e-5
	blendRate       = 1.0 / 1024
	// filterAhead is how many entries ahead a column is prefetched.
	filterAhead = 48
	// settingBytes is the size of a vector with a number for each setting.
	settingBytes = 32
)

// filter generates the kernel of the stream learner.
type filter struct {
	*gen

	learns                      bool // otherwise it only predicts
	bank, columns, entries, row vm.Int
}

func (f filter) vector(n int) vm.Vec {
	return vm.Mem(vm.Full, vm.Addr{Base: f.bank, Disp: n * settingBytes})
}

func (f filter) field(n int) vm.Addr { return f.at(f.row, 0, n) }

// column returns the mean and the variance of the column of entry k+offset.
func (f filter) column(k vm.Int, offset int) (mean, variance vm.Vec) {
	at := vm.Addr{Base: f.columns, Index: f.LoadUint(4, vm.Addr{Base: f.entries, Index: k, Scale: 8, Disp: 8 * offset}), Scale: 8}
	mean = vm.Mem(vm.Full, at)
	at.Disp = settingBytes
	return mean, vm.Mem(vm.Full, at)
}

func (f filter) value(k vm.Int) vm.Vec {
	return f.Broadcast(vm.Full, vm.Addr{Base: f.entries, Index: k, Scale: 8, Disp: 4})
}

// rows emits the kernel.
func (f filter) rows(g *gen) {
	f.gen, f.bank, f.columns, f.entries, f.row = g, g.Pointer("bank"), g.Pointer("columns"), g.Pointer("entries"), g.Pointer("rows")
	k := g.Pointer("start")
	g.loop(g.Imm(0), g.Len("rows"), 1, func() {
		start, end := g.Lea(vm.Addr{Base: k}), g.LoadUint(4, f.field(streamEnd))
		m, s := f.moments(k, end)
		square := g.Load(vm.Const(vm.Full, 1))
		g.MulAdd(square, s, vm.Const(vm.Full, filterCurvature))
		calm := g.op(vm.Div, vm.Const(vm.Full, 1), g.Sqrt(square))
		signed := g.mul(m, g.Broadcast(vm.Full, f.field(streamSign)))
		hit, miss := f.chances(g.mul(signed, calm))
		if f.learns {
			step, shrink := f.step(hit, miss, calm, s)
			f.update(f.vector(bankMean), f.vector(bankVariance), vm.Vec{}, step, shrink)
			g.loop(start, end, 1, func() {
				mean, variance := f.column(start, 0)
				f.update(mean, variance, f.value(start), step, shrink)
			})
		} else {
			g.Store(f.vector(bankLastMean).Addr, m)
			g.Store(f.vector(bankLastVariance).Addr, s)
		}
		plainHit, _ := f.chances(signed)
		f.mix(hit, plainHit, calm)
		g.AddImm(f.row, 4*streamFields)
	})
	g.Return()
}

// moments returns the mean and the variance of the margin of the entries from k to end, and moves k there.
// The products are not fused with the sums, since the loop waits for those, and an addition is quicker.
func (f filter) moments(k, end vm.Int) (m, s vm.Vec) {
	m, s = f.Load(f.vector(bankMean)), f.Load(f.vector(bankVariance))
	f.loop(k, end, 1, func() {
		later, _ := f.column(k, filterAhead)
		f.Prefetch(later.Addr)
		mean, variance := f.column(k, 0)
		a := f.value(k)
		f.accumulate(m, f.mul(a, mean))
		f.accumulate(s, f.mul(f.mul(a, a), variance))
	})
	return m, s
}

// chances returns σ(u) and σ(−u). Neither falls so low that it could make a subnormal number.
func (f filter) chances(u vm.Vec) (hit, miss vm.Vec) {
	one := vm.Const(vm.Full, 1)
	e, rest := f.expParts(f.op(vm.Max, vm.Const(vm.Full, leastExponent), f.op(vm.Or, u, signBit(vm.Full))))
	f.MulAdd(e, e, rest)
	larger := f.op(vm.Div, one, f.add(e, one))
	smaller := f.mul(larger, e)
	return f.IfNegative(u, smaller, larger), f.IfNegative(u, larger, smaller)
}

// step returns what a column's v·a adds to its mean, and what the square of that adds to its variance.
func (f filter) step(hit, miss, calm, s vm.Vec) (step, shrink vm.Vec) {
	weighed := f.mul(calm, f.Broadcast(vm.Full, f.field(streamWeight)))
	step = f.mul(miss, f.mul(weighed, f.Broadcast(vm.Full, f.field(streamSign))))
	shrink = f.mul(f.mul(miss, hit), f.negate(f.mul(weighed, calm)))
	light := f.newLabel("light")
	f.Branch(f.Imm(0), vm.GreaterEq, f.LoadUint(4, f.field(streamExcess)), light)
	excess := f.mul(f.mul(f.mul(calm, calm), s), f.Broadcast(vm.Full, f.field(streamExcess)))
	damping := f.Load(vm.Const(vm.Full, 1))
	f.MulAdd(damping, f.mul(excess, miss), f.op(vm.Max, hit, vm.Const(vm.Full, 0.5)))
	f.Apply(step, vm.Div, step, damping)
	f.Apply(shrink, vm.Div, shrink, damping)
	f.Label(light)
	return step, shrink
}

// update moves one column, whose value is a, or 1 if that is unset.
func (f filter) update(mean, variance, a, step, shrink vm.Vec) {
	v := f.Load(variance)
	va := v
	if a.Reg != 0 {
		va = f.mul(v, a)
	}
	f.addTo(mean.Addr, step, va)
	next := f.Load(f.vector(bankAdd))
	f.MulAdd(next, v, f.vector(bankKeep))
	f.MulAdd(next, f.mul(va, va), shrink)
	f.Store(variance.Addr, next)
}

// mix writes the chance that the mixture gives the row's label, and moves the trust towards those who gave it more.
func (f filter) mix(waryHit, plainHit, calm vm.Vec) {
	wary, plain := f.mul(waryHit, f.vector(bankWary)), f.mul(plainHit, f.vector(bankPlain))
	hit := f.total(f.add(wary, plain))
	f.Store(f.field(streamHit), hit)
	if !f.learns {
		return
	}
	blend := f.Load(f.vector(bankPlain))
	f.MulAdd(blend, calm, f.vector(bankWary))
	f.addTo(f.vector(bankBlend).Addr, f.op(vm.Sub, blend, f.vector(bankBlend)), vm.Const(vm.Full, blendRate))
	perShare := f.Spread(vm.Full, f.op(vm.Div, vm.Const(vm.Scalar, trustRate), hit))
	for k, share := range []vm.Vec{wary, plain} {
		trust := f.vector(bankWary + k)
		next := f.Load(vm.Const(vm.Full, trustFloor/16))
		f.MulAdd(next, trust, vm.Const(vm.Full, 1-trustRate-trustFloor))
		f.MulAdd(next, share, perShare)
		f.Store(trust.Addr, next)
	}
}
