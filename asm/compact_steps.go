package main

import (
	"fmt"

	"github.com/anita/anita/asm/vm"
)

// The queue of drawn compact rows, as package compact lays it out and describes it.
// Its sizes are part of the kernels' type, so the compiler holds both sides to them.
const compactSlots = 144

// leastExponent keeps a sigmoid from making subnormal steps, which are slow.
const leastExponent = -30

const (
	lineOwn = iota
	lineTimesIntercept
	lineMiss
	lineHit
	lineMultiplier
	lineInterceptMultiplier
	lineWork
	compactLines
)

var compactStepsType = fmt.Sprintf(
	"func(queue *struct{ rows [%d][3]int64; times [%[1]d][2]T; coef [%d][%[1]d]T }, "+
		"count, batch, sinks int, x, metric []T, intercept *T, %[3]s)", compactSlots, compactLines, compactRowsType)

// compactStepper generates steps on compact rows.
type compactStepper struct {
	paired bool // x holds the pairs (v, g) of variance-reduced steps; otherwise steps are plain SGD
	metric bool // scale each column's update
}

// compactBatch holds the registers that live through a call.
type compactBatch struct {
	compactRows
	compactStepper

	queue, x, slot vm.Int
}

// size returns the bytes of x for each column.
func (b *compactBatch) size() int {
	if b.paired {
		return 8
	}
	return 4
}

// The fields of a slot's row.
const (
	rowStart = iota
	rowEnd
	rowOwn
	rowFields
)

// row loads a field of the row in a slot.
func (b *compactBatch) row(slot vm.Int, field int) vm.Int {
	tripled := b.Lea(vm.Addr{Base: slot, Index: slot, Scale: rowFields - 1})
	return b.LoadUint(8, vm.Addr{Base: b.queue, Index: tripled, Scale: 8, Disp: 8 * field})
}

func (b *compactBatch) times(slot vm.Int) vm.Addr {
	return vm.Addr{Base: b.queue, Index: slot, Scale: 8, Disp: 8 * rowFields * compactSlots}
}

func (b *compactBatch) coef(w vm.Width, line int, slot vm.Int) vm.Vec {
	return vm.Mem(w, vm.Addr{Base: b.queue, Index: slot, Scale: 4, Disp: (8*rowFields + 8 + 4*line) * compactSlots})
}

// plusBatch returns the slot that lies a batch after the given one.
func (b *compactBatch) plusBatch(slot vm.Int) vm.Int {
	return b.Lea(vm.Addr{Base: slot, Index: b.Pointer("batch"), Scale: 1})
}

// eachSlot runs body on each slot of the batch. It keeps no register for their end.
func (b *compactBatch) eachSlot(body func(slot vm.Int)) {
	slot, next := b.Lea(vm.Addr{Base: b.slot}), b.newLabel("row")
	b.Label(next)
	body(slot)
	b.AddImm(slot, 1)
	b.Branch(slot, vm.Less, b.plusBatch(b.slot), next)
}

// steps emits the kernel. All rows of a batch are read before any is added,
// so they share one vector of sigmoids and their cache misses overlap.
func (st compactStepper) steps(g *gen) {
	g.eachLayout(false, func(c compactRows) {
		b := &compactBatch{c, st, g.Pointer("queue"), g.Pointer("x"), g.Imm(0)}
		intercept := g.Broadcast(vm.Full, vm.Addr{Base: g.Pointer("intercept")})
		beyond := g.Load(vm.Mem(vm.Full, vm.Addr{
			Base: g.Masks(), Index: g.Difference(g.Imm(vm.MaskBytes/4), g.Pointer("batch")), Scale: 4,
		}))
		next := g.newLabel("batch")
		g.Label(next)
		b.eachSlot(b.readRow)

		margins := g.Load(b.coef(vm.Full, lineWork, b.slot))
		g.MulAdd(margins, intercept, b.coef(vm.Full, lineTimesIntercept, b.slot))
		slopes := b.slopes(margins)
		g.Store(b.coef(vm.Full, lineWork, b.slot).Addr, g.mul(slopes, b.coef(vm.Full, lineMultiplier, b.slot)))
		terms := g.mul(slopes, b.coef(vm.Full, lineInterceptMultiplier, b.slot))
		terms = g.op(vm.Xor, terms, g.op(vm.And, terms, beyond)) // the lanes beyond the batch hold anything
		g.accumulate(intercept, g.Spread(vm.Full, g.total(terms)))

		b.eachSlot(b.addRow)
		g.clearSinks(b.x, b.size())
		g.Set(b.slot, b.plusBatch(b.slot), 0)
		g.Branch(b.slot, vm.Less, g.Pointer("count"), next)
		g.Store(vm.Addr{Base: g.Pointer("intercept")}, intercept.As(vm.Scalar))
	})
}

// slopes returns what is left to compute of each row's factor, given the change d of its margin.
// For variance-reduced steps that is (σ(u + d) − σ(u))/(miss·hit), with miss = σ(u) and hit = σ(−u).
// Its form has no difference of near numbers, so a tiny d keeps its digits.
func (b *compactBatch) slopes(d vm.Vec) vm.Vec {
	miss := b.coef(vm.Full, lineMiss, b.slot)
	if !b.paired {
		return b.sigmoid(b.op(vm.Max, vm.Const(vm.Full, leastExponent), b.add(d, miss)))
	}
	power, rest := b.decayParts(d)
	lessOne := b.op(vm.Sub, power, vm.Const(vm.Full, 1)) // exp(−|d|) − 1
	b.MulAdd(lessOne, power, rest)
	b.MulAdd(power, power, rest)
	miss, hit := b.Load(miss), b.Load(b.coef(vm.Full, lineHit, b.slot))
	divisor := b.IfNegative(d, hit, miss)
	b.MulAdd(divisor, power, b.IfNegative(d, miss, hit))
	return b.op(vm.Div, b.IfNegative(d, lessOne, b.negate(lessOne)), divisor)
}

// ifFolded runs body, with the address of the row's own column, if rows have such columns.
func (b *compactBatch) ifFolded(slot vm.Int, body func(own vm.Int)) {
	plain := b.newLabel("unfolded")
	b.Branch(b.Pointer("sinks"), vm.Less, b.Fixed(1), plain)
	body(b.row(slot, rowOwn))
	b.Label(plain)
}

// readRow writes the change of a row's margin to the line of work, and prefetches a later row.
func (b *compactBatch) readRow(slot vm.Int) {
	later := b.Lea(vm.Addr{Base: b.plusBatch(slot), Disp: 1})
	laterStart, laterEnd := b.row(later, rowStart), b.row(later, rowEnd)
	b.prefetch(laterEnd, 0)
	b.ifFolded(later, func(own vm.Int) { b.Prefetch(vm.Addr{Base: b.x, Index: own, Scale: b.size()}) })
	follow := b.follower(laterStart, laterEnd)

	acc, other := b.zero(vm.Full), b.zero(vm.Full)
	b.eachGroup(b.row(slot, rowStart), b.row(slot, rowEnd), func(p group) {
		follow()
		if b.paired {
			p.dotPairs(acc, other, b.x)
		} else {
			p.dot(acc, b.x)
		}
	})
	b.accumulate(acc, other)
	sums := b.add(acc.As(vm.Half), b.High(acc))
	b.ifFolded(slot, func(own vm.Int) {
		element := b.Load(vm.Mem(vm.Scalar, vm.Addr{Base: b.x, Index: own, Scale: b.size()})).As(vm.Half)
		if b.paired {
			b.LoadLane(element, 1, vm.Addr{Base: b.x, Index: own, Scale: 8, Disp: 4})
		}
		b.MulAdd(sums, element, b.Broadcast(vm.Half, b.coef(vm.Half, lineOwn, slot).Addr))
	})
	times := b.Gather(b.size(), func(int) vm.Addr { return b.times(slot) })
	b.Store(b.coef(vm.Scalar, lineWork, slot).Addr, b.Sum(b.mul(sums, times)))
}

// dotPairs adds the group times the pairs in x to two accumulators, whose even lanes are for v and odd ones for g.
func (p group) dotPairs(low, high vm.Vec, x vm.Int) {
	values := p.values()
	doubled := func(op vm.Op, v vm.Vec) vm.Vec {
		if v.Reg == 0 {
			return v
		}
		return p.op(op, v, v)
	}
	p.addProduct(low, p.Join(p.gather(x, 8, 0), p.gather(x, 8, 4)), doubled(vm.ZipLow, values), doubled(vm.ZipLow, p.mask))
	p.addProduct(high, p.Join(p.gather(x, 8, 2), p.gather(x, 8, 6)), doubled(vm.ZipHigh, values), doubled(vm.ZipHigh, p.mask))
}

// addRow adds a row, times the factor in the line of work, to v.
func (b *compactBatch) addRow(slot vm.Int) {
	factor := b.Broadcast(vm.Full, b.coef(vm.Full, lineWork, slot).Addr)
	var metric vm.Int
	if b.metric {
		metric, b.words = b.Pointer("metric"), 1
	}
	b.eachGroup(b.row(slot, rowStart), b.row(slot, rowEnd), func(p group) {
		if b.metric {
			p.scatter(b.x, b.size(), p.product(b.mul(p.elements(metric), factor), p.values(), p.mask))
		} else {
			p.axpy(b.x, b.size(), factor)
		}
	})
	b.ifFolded(slot, func(own vm.Int) {
		value := b.Load(b.coef(vm.Scalar, lineOwn, slot))
		if b.metric {
			value = b.mul(value, vm.Mem(vm.Scalar, b.at(metric, own, 0)))
		}
		b.addTo(vm.Addr{Base: b.x, Index: own, Scale: b.size()}, value, factor.As(vm.Scalar))
	})
}
