package main

import (
	"math"

	"github.com/anita/anita/asm/vm"
)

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
	// filterAhead is how many entries ahead a column is prefetched. An update has no prefetches, so nearer ones come too late.
	filterAhead = 128
	// settingBytes is the size of a vector with a number for each setting.
	settingBytes = 32
)

// filter generates the kernel of the stream learner.
type filter struct {
	*gen

	learns                       bool // otherwise it only predicts
	bank, addresses, values, row vm.Int
	columns                      columnOps
}

func (f filter) vector(n int) vm.Vec {
	return vm.Mem(vm.Full, vm.Addr{Base: f.bank, Disp: n * settingBytes})
}

func (f filter) field(n int) vm.Addr { return f.at(f.row, 0, n) }

// address returns that of the column of entry k+disp.
func (f filter) address(k vm.Int, disp int) vm.Int {
	return f.LoadUint(8, vm.Addr{Base: f.addresses, Index: k, Scale: 8, Disp: 8 * disp})
}

// column returns the address of the column of entry k+disp, and its value in every lane.
func (f filter) column(k vm.Int, disp int) (column vm.Int, value vm.Vec) {
	return f.address(k, disp), f.Broadcast(f.width, f.at(f.values, k, disp))
}

// rows emits the kernel. Each row waits for the one before, so the way from its moments to its update is kept short.
func (f filter) rows(g *gen) {
	f.gen, f.bank, f.addresses, f.values, f.row = g, g.Pointer("bank"), g.Pointer("addresses"), g.Pointer("values"), g.Pointer("rows")
	f.columns = f.newColumnOps()
	entry := g.Pointer("start")
	g.loop(g.Imm(0), g.Len("rows"), 1, func() {
		start, end := g.Lea(vm.Addr{Base: entry}), g.LoadUint(4, f.field(streamEnd))
		m, s := f.moments(entry, end)
		square := g.Load(vm.Const(vm.Full, 1))
		g.MulAdd(square, s, vm.Const(vm.Full, filterCurvature))
		k := f.columns.inverseRoot(square)
		against := g.mul(m, g.mul(g.Broadcast(vm.Full, f.field(streamSign)), vm.Const(vm.Full, -math.Log2E)))
		hit, miss := f.chances(g.mul(against, k))
		f.keep(bankMarginMean, m, s, k, hit, miss)
		if f.learns {
			update := f.columns.updater(f.step(hit, miss, k, s))
			update(f.bank, vm.Vec{}) // the intercept
			f.each(start, end, func(disp int) { update(f.column(start, disp)) })
		}
		plainHit, plainMiss := f.chances(against)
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
	add, total := f.columns.summer(offset, f.bank)
	nextIdx, nextVal := f.Pointer("nextIdx"), f.Pointer("nextVal")
	f.each(k, end, func(disp int) {
		f.Prefetch(vm.Addr{Base: f.address(k, filterAhead+disp)})
		if disp == 1 && f.learns {
			f.Prefetch(vm.Addr{Base: nextIdx, Index: k, Scale: 4})
		} else if f.learns {
			f.Prefetch(vm.Addr{Base: nextVal, Index: k, Scale: 8})
		}
		column, a := f.column(k, disp)
		add(disp, column, a)
	})
	return total()
}

// chances returns 1/(1 + 2ᵗ) and its complement. Neither falls so low that it could make a subnormal number.
// With t = n + r, Padé's approximant gives 2ʳ as a fraction, whose division merges with that of the chances.
func (f filter) chances(t vm.Vec) (hit, miss vm.Vec) {
	const reach, ln2 = -leastExponent * math.Log2E, math.Ln2
	constant := func(x float64) vm.Vec { return vm.Const(vm.Full, x) }
	p := precisions[f.float]
	round := p.rounder(vm.Full)
	t = f.clamp(t, constant(-reach), constant(reach))
	biased := f.add(t, round)
	r := f.op(vm.Sub, t, f.op(vm.Sub, biased, round))
	square, even := f.mul(r, r), f.Load(constant(2/ln2))
	f.MulAdd(even, square, constant(ln2/5))
	f.MulAdd(r, square, f.mul(r, constant(ln2*ln2/60))) // r is now the odd part
	power, above, below := f.ShiftLeft(biased, p.mantissa), f.add(even, r), f.op(vm.Sub, even, r)
	total := f.Load(below)
	f.MulAdd(total, power, above)
	miss = f.op(vm.Div, f.mul(power, above), total)
	return f.op(vm.Div, below, total), miss
}

// step returns the multipliers in mean += step·v·a and variance += shrink·(v·a)².
func (f filter) step(hit, miss, k, s vm.Vec) (step, shrink vm.Vec) {
	weighed := f.mul(k, f.Broadcast(vm.Full, f.field(streamWeight)))
	step = f.mul(miss, f.mul(weighed, f.Broadcast(vm.Full, f.field(streamSign))))
	shrink = f.mul(hit, f.mul(miss, f.negate(f.mul(weighed, k))))
	light := f.newLabel("light")
	f.Branch(f.LoadUint(4, f.field(streamExcess)), vm.Less, f.Fixed(1), light)
	excess := f.mul(f.mul(f.mul(k, k), s), f.Broadcast(vm.Full, f.field(streamExcess)))
	implicit := f.Load(vm.Const(vm.Full, 1))
	f.MulAdd(implicit, f.mul(excess, miss), f.op(vm.Max, hit, vm.Const(vm.Full, 0.5)))
	f.Apply(step, vm.Div, step, implicit)
	f.Apply(shrink, vm.Div, f.mul(shrink, f.vector(bankKeep)), implicit)
	f.Label(light)
	return step, shrink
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
