package main

import "github.com/anita/anita/asm/vm"

// The types and constants of package filter, which describes them. The compiler holds both sides to the types.
const (
	columnType = "struct{ Mean, Variance [8]T }"
	filterType = "func(bank *struct{ Intercept, Margin " + columnType + "; " +
		"Damping, Hit, Miss, PlainHit, PlainMiss, Moderated, Plain, Keep, Add, OffsetShare [8]T }, " +
		"addresses []uintptr, values []T, nextIdx, nextVal uintptr, start int, " +
		"rows []struct{ End int32; Sign, Weight, Excess, Rate, Offset, Hit, Miss T })"
)

// The vectors of a bank, and the fields of a row.
const (
	bankMean = iota
	bankVariance
	bankMarginMean
	bankMarginVariance
	bankDamping
	bankHit
	bankMiss
	bankPlainHit
	bankPlainMiss
	bankModerated
	bankPlain
	bankKeep
	bankAdd
	bankOffsetShare
)

const (
	streamEnd = iota
	streamSign
	streamWeight
	streamExcess
	streamRate
	streamOffset
	streamHit
	streamMiss
	streamFields
)

const (
	filterCurvature = 0.25
	trustFloor      = 1e-4
	leastSurprise   = 1e-6
	// filterAhead is how many entries ahead a column is prefetched.
	filterAhead = 48
	// settingBytes is the size of a vector with a number for each setting.
	settingBytes = 32
)

// filter generates the kernel of the stream learner.
type filter struct {
	*gen

	learns                       bool // otherwise it only predicts
	bank, addresses, values, row vm.Int
	kept, extra                  vm.Vec // the bank's Keep and Add
}

func (f filter) vector(n int) vm.Vec {
	return vm.Mem(vm.Full, vm.Addr{Base: f.bank, Disp: n * settingBytes})
}

func (f filter) field(n int) vm.Addr { return f.at(f.row, 0, n) }

// address returns that of the column of entry k+disp.
func (f filter) address(k vm.Int, disp int) vm.Int {
	return f.LoadUint(8, vm.Addr{Base: f.addresses, Index: k, Scale: 8, Disp: 8 * disp})
}

// column returns the mean and the variance of the column of entry k+disp, and its value.
func (f filter) column(k vm.Int, disp int) (mean, variance, value vm.Vec) {
	at := f.address(k, disp)
	mean, variance = vm.Mem(vm.Full, vm.Addr{Base: at}), vm.Mem(vm.Full, vm.Addr{Base: at, Disp: settingBytes})
	return mean, variance, f.Broadcast(vm.Full, f.at(f.values, k, disp))
}

// rows emits the kernel.
func (f filter) rows(g *gen) {
	f.gen, f.bank, f.addresses, f.values, f.row = g, g.Pointer("bank"), g.Pointer("addresses"), g.Pointer("values"), g.Pointer("rows")
	f.kept, f.extra = g.Load(f.vector(bankKeep)), g.Load(f.vector(bankAdd))
	entry := g.Pointer("start")
	g.loop(g.Imm(0), g.Len("rows"), 1, func() {
		start, end := g.Lea(vm.Addr{Base: entry}), g.LoadUint(4, f.field(streamEnd))
		m, s := f.moments(entry, end)
		square := g.Load(vm.Const(vm.Full, 1))
		g.MulAdd(square, s, vm.Const(vm.Full, filterCurvature))
		k := g.op(vm.Div, vm.Const(vm.Full, 1), g.Sqrt(square))
		signed := g.mul(m, g.Broadcast(vm.Full, f.field(streamSign)))
		hit, miss := f.chances(g.mul(signed, k))
		f.keep(bankMarginMean, m, s, k, hit, miss)
		if f.learns {
			step, shrink := f.step(hit, miss, k, s)
			f.update(f.vector(bankMean), f.vector(bankVariance), vm.Vec{}, step, shrink)
			f.each(start, end, func(disp int) {
				mean, variance, a := f.column(start, disp)
				f.update(mean, variance, a, step, shrink)
			})
		}
		plainHit, plainMiss := f.chances(signed)
		f.keep(bankPlainHit, plainHit, plainMiss)
		f.mix(hit, miss, plainHit, plainMiss)
		g.AddImm(f.row, 4*streamFields)
	})
	g.Return()
}

// keep stores vectors in the bank, from the given one on, if the kernel only predicts.
func (f filter) keep(first int, vectors ...vm.Vec) {
	if f.learns {
		return
	}
	for n, v := range vectors {
		f.Store(f.vector(first+n).Addr, v)
	}
}

// each runs body on the entries from k to end, and moves k there. It takes two at a time while many are left.
func (f filter) each(k, end vm.Int, body func(disp int)) {
	const leastForPairs = 8 // a short row would lose more at the end of another loop than it gains
	short := f.newLabel("short")
	f.Branch(f.Difference(end, k), vm.Less, f.Fixed(leastForPairs), short)
	f.loop(k, end, 2, func() {
		body(0)
		body(1)
	})
	f.Label(short)
	f.loop(k, end, 1, func() { body(0) })
}

// moments returns the mean and the variance of the margin of the entries from k to end, and moves k there.
func (f filter) moments(k, end vm.Int) (m, s vm.Vec) {
	offset := f.mul(f.Broadcast(vm.Full, f.field(streamOffset)), f.vector(bankOffsetShare))
	means := [2]vm.Vec{offset, f.Load(f.vector(bankMean))}
	variances := [2]vm.Vec{f.zero(vm.Full), f.Load(f.vector(bankVariance))}
	nextIdx, nextVal := f.Pointer("nextIdx"), f.Pointer("nextVal")
	f.each(k, end, func(disp int) {
		f.Prefetch(vm.Addr{Base: f.address(k, filterAhead+disp)})
		if disp == 1 && f.learns {
			f.Prefetch(vm.Addr{Base: nextIdx, Index: k, Scale: 4})
		} else if f.learns {
			f.Prefetch(vm.Addr{Base: nextVal, Index: k, Scale: 8})
		}
		mean, variance, a := f.column(k, disp)
		f.MulAdd(means[disp], a, mean)
		f.MulAdd(variances[disp], f.mul(a, a), variance)
	})
	return f.add(means[0], means[1]), f.add(variances[0], variances[1])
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

// step returns the multipliers in mean += step·v·a and variance += shrink·(v·a)².
func (f filter) step(hit, miss, k, s vm.Vec) (step, shrink vm.Vec) {
	weighed := f.mul(k, f.Broadcast(vm.Full, f.field(streamWeight)))
	step = f.mul(miss, f.mul(weighed, f.Broadcast(vm.Full, f.field(streamSign))))
	shrink = f.mul(f.mul(miss, hit), f.negate(f.mul(weighed, k)))
	light := f.newLabel("light")
	f.Branch(f.Imm(0), vm.GreaterEq, f.LoadUint(4, f.field(streamExcess)), light)
	excess := f.mul(f.mul(f.mul(k, k), s), f.Broadcast(vm.Full, f.field(streamExcess)))
	implicit := f.Load(vm.Const(vm.Full, 1))
	f.MulAdd(implicit, f.mul(excess, miss), f.op(vm.Max, hit, vm.Const(vm.Full, 0.5)))
	f.Apply(step, vm.Div, step, implicit)
	f.Apply(shrink, vm.Div, f.mul(shrink, f.kept), implicit)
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
	next := f.Load(f.extra)
	f.MulAdd(next, v, f.kept)
	f.MulAdd(next, f.mul(va, va), shrink)
	f.Store(variance.Addr, next)
}

// mix writes the chances that the mixture gives both labels, and moves the trust as moveTrust in package filter does.
func (f filter) mix(moderatedHit, moderatedMiss, plainHit, plainMiss vm.Vec) {
	misses := f.mul(moderatedMiss, f.vector(bankModerated))
	f.MulAdd(misses, plainMiss, f.vector(bankPlain))
	miss := f.total(misses)
	f.Store(f.field(streamMiss), miss)
	moderated, plain := f.mul(moderatedHit, f.vector(bankModerated)), f.mul(plainHit, f.vector(bankPlain))
	hit := f.total(f.add(moderated, plain))
	f.Store(f.field(streamHit), hit)
	if !f.learns {
		return
	}
	rate := f.Load(vm.Mem(vm.Scalar, f.field(streamRate)))
	perShare := f.Spread(vm.Full, f.op(vm.Div, rate, hit))
	surprise := f.op(vm.Max, miss, vm.Const(vm.Scalar, leastSurprise))
	floor := f.mul(surprise, f.mul(rate, vm.Const(vm.Scalar, trustFloor/16)))
	left := f.op(vm.Sub, vm.Const(vm.Scalar, 1), rate)
	f.MulAdd(left, floor, vm.Const(vm.Scalar, -16))
	kept, floors := f.Spread(vm.Full, left), f.Spread(vm.Full, floor)
	for k, share := range []vm.Vec{moderated, plain} {
		trust := f.vector(bankModerated + k)
		next := f.Load(floors)
		f.MulAdd(next, kept, trust)
		f.MulAdd(next, share, perShare)
		f.Store(trust.Addr, next)
	}
}
