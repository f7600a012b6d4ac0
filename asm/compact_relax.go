package main

import "github.com/anita/anita/asm/vm"

// The fields of a block of rules, as package compact lays them out and describes them. Each has a lane for each of its rows.
const (
	ruleScale = iota
	ruleSquare
	ruleExpected
	ruleBase
	ruleGain
	ruleOff
	ruleFactor
	ruleOwn
	ruleMultiple
	ruleWeight
	ruleOffset
	ruleCurvature
	ruleFields

	fieldBytes = 4 * groupEntries
)

const rulesType = "rules []struct{ Scale, Square, Expected, Base, Gain, Off, Factor, Own, Multiple, Weight, Offset, Curvature [8]T }"

// The offsets of the fields of a sweep's state.
const (
	stateStart           = 0
	stateEnd             = 8
	stateFactor          = 16
	stateRadius          = 20
	stateIntercept       = 24
	stateInterceptMetric = 28
)

// A row and its rule are prefetched this many turns ahead. The row's columns follow one turn ahead, by when its indices have come.
const rowsAhead = 3

const relaxType = "func(x, metric []T, order []int32, ptr []int64, " + rulesType + ", " +
	"state *struct{ start, end int64; factor, Radius, Intercept, InterceptMetric T }, " +
	"fetch, sinks int, " + compactRowsType + ") (done int)"

const linearizeType = "func(" + rulesType + ", flush T) (steps, gap, value, curvature T)"

// leastRuleExponent keeps a rule's sigmoid a normal number.
const leastRuleExponent = -60

// relaxer holds the registers that live through a sweep.
type relaxer struct {
	compactRows

	x, turn vm.Int
	stop    string
}

// relax emits a sweep. A rule is linear, since its exponential was taken beforehand.
// A row is added only after the next one is read, so that neither waits for the factor in between.
func relax(g *gen) {
	g.eachLayout(false, func(c compactRows) {
		r := relaxer{compactRows: c, x: g.Pointer("x"), turn: g.Imm(0), stop: g.newLabel("stop")}
		next, add := g.newLabel("row"), g.newLabel("add")
		dot := g.zero(vm.Full)
		g.Label(next)
		g.Branch(r.turn, vm.GreaterEq, g.Len("order"), add)
		r.fetchColumns()
		r.read(dot)
		g.Label(add)
		r.addPending()
		g.Branch(r.turn, vm.GreaterEq, g.Len("order"), r.stop)
		r.applyRule(g.total(dot))
		g.Apply(dot, vm.Xor, dot, dot)
		g.AddImm(r.turn, 1)
		g.Jump(next)
		g.Label(r.stop)
		g.SetInt("done", r.turn)
	})
}

func (r relaxer) row(turn vm.Int) vm.Int {
	return r.LoadUint(4, vm.Addr{Base: r.Pointer("order"), Index: turn, Scale: 4})
}

// laterRow returns the row whose turn is so many after this one, or else the last.
func (r relaxer) laterRow(turns int) vm.Int {
	later := r.Lea(vm.Addr{Base: r.turn, Disp: turns})
	r.Limit(later, r.Lea(vm.Addr{Base: r.Len("order"), Disp: -1}))
	return r.row(later)
}

func (r relaxer) span(i vm.Int) (start, end vm.Int) {
	at := r.Lea(vm.Addr{Base: r.Pointer("ptr"), Index: i, Scale: 8})
	return r.LoadUint(8, vm.Addr{Base: at}), r.LoadUint(8, vm.Addr{Base: at, Disp: 8})
}

// rule returns the address of row i's lane in the first field of its block.
func (r relaxer) rule(i vm.Int) vm.Int {
	lane := r.Lea(r.at(r.Pointer("rules"), i, 0))
	skipped := r.Product(r.ShiftRight(i, 3), r.Imm((ruleFields-1)*fieldBytes))
	return r.Lea(vm.Addr{Base: lane, Index: skipped, Scale: 1})
}

// fetchColumns prefetches x under the next row, if the argument fetch is not zero. Short indices reach too little of x to need it.
func (r relaxer) fetchColumns() {
	if r.index < 4 {
		return
	}
	cached := r.newLabel("cached")
	r.Branch(r.Pointer("fetch"), vm.Less, r.Fixed(1), cached)
	start, end := r.span(r.laterRow(1))
	r.backward(start, end, groupEntries, func() { r.fetchGroup(r.x, 4, r.idx, end) })
	r.Label(cached)
}

// read adds this turn's stored row times x to dot, and prefetches a later row.
func (r relaxer) read(dot vm.Vec) {
	later := r.laterRow(rowsAhead)
	rule := r.rule(later)
	for field := 0; field <= ruleFactor; field += 2 { // two fields fill a cache line
		r.Prefetch(vm.Addr{Base: rule, Disp: field * fieldBytes})
	}
	follow := r.follower(r.span(later))
	k, end := r.span(r.row(r.turn))
	r.eachGroup(k, end, func(p group) {
		follow()
		p.dot(dot, r.x)
	})
}

// addPending adds the entries that the state holds to x, times its factor, and times the metric if there is one.
func (r relaxer) addPending() {
	state := r.Pointer("state")
	k, end := r.LoadUint(8, vm.Addr{Base: state, Disp: stateStart}), r.LoadUint(8, vm.Addr{Base: state, Disp: stateEnd})
	factor := r.Broadcast(vm.Full, vm.Addr{Base: state, Disp: stateFactor})
	damped, added := r.newLabel("damped"), r.newLabel("added")
	r.Branch(r.Len("metric"), vm.GreaterEq, r.Fixed(1), damped)
	r.eachGroup(k, end, func(p group) { p.axpy(r.x, 4, factor) })
	r.Jump(added)

	r.Label(damped)
	metric := r.Pointer("metric")
	var last vm.Int
	if r.index == 4 {
		r.words, last = 1, r.Lea(vm.Addr{Base: r.Len("metric"), Disp: -1})
	}
	r.eachGroup(k, end, func(p group) {
		p.eachTerm(p.terms(factor), func(j vm.Int, term vm.Vec) {
			at := j
			if last != 0 {
				at = p.Lea(vm.Addr{Base: j})
				p.Limit(at, last)
			}
			p.addTo(p.at(r.x, j, 0), term, vm.Mem(vm.Scalar, p.at(metric, at, 0)))
		})
	})
	r.Label(added)
	r.clearSinks(r.x, 4)
}

// applyRule finds this turn's factor, moves the intercept by it, and leaves the row pending.
func (r relaxer) applyRule(dot vm.Vec) {
	i, state := r.row(r.turn), r.Pointer("state")
	rule := r.rule(i)
	field := func(n int) vm.Vec { return vm.Mem(vm.Scalar, vm.Addr{Base: rule, Disp: n * fieldBytes}) }
	held := func(offset int) vm.Vec { return vm.Mem(vm.Scalar, vm.Addr{Base: state, Disp: offset}) }
	intercept := r.Load(held(stateIntercept))
	off := r.op(vm.Sub, intercept, field(ruleExpected))
	r.MulAdd(off, dot, field(ruleScale))
	r.Store(field(ruleOff).Addr, off)
	factor := r.Load(field(ruleBase))
	r.MulAdd(factor, off, r.negate(field(ruleGain)))

	// A branch needs the sign of Radius − |Off + Square·Factor| as an integer, which it gets by way of the factor's place.
	r.MulAdd(off, factor, field(ruleSquare))
	r.Store(field(ruleFactor).Addr, r.add(r.negative(off), held(stateRadius)))
	r.Branch(r.ShiftRight(r.LoadUint(4, field(ruleFactor).Addr), 31), vm.GreaterEq, r.Fixed(1), r.stop)
	r.Store(field(ruleFactor).Addr, factor)

	r.MulAdd(intercept, factor, held(stateInterceptMetric))
	r.Store(held(stateIntercept).Addr, intercept)
	r.Store(held(stateFactor).Addr, r.mul(factor, field(ruleScale)))
	start, end := r.span(i)
	r.StoreUint(8, vm.Addr{Base: state, Disp: stateStart}, start)
	r.StoreUint(8, vm.Addr{Base: state, Disp: stateEnd}, end)
}

// linearize emits the kernel that takes a sweep's factors into the rules, and sets them for the next.
func linearize(g *gen) {
	block, k := g.Pointer("rules"), g.Imm(0)
	field := func(n int) vm.Vec { return vm.Mem(vm.Full, vm.Addr{Base: block, Disp: n * fieldBytes}) }
	flushed := func(v vm.Vec) vm.Vec {
		flush := g.Splat(vm.Full, "flush")
		return g.op(vm.Sub, g.add(v, flush), flush)
	}
	zero, one := vm.Const(vm.Full, 0), vm.Const(vm.Full, 1)
	steps, gap, value, curvatures := g.zero(vm.Full), g.zero(vm.Full), g.zero(vm.Full), g.zero(vm.Full)
	g.loop(k, g.Len("rules"), 1, func() {
		factor, off := g.Load(field(ruleFactor)), g.Load(field(ruleOff))
		multiple, moved := g.add(factor, field(ruleMultiple)), g.mul(factor, field(ruleSquare))
		g.MulAdd(steps, moved, factor)
		expected := g.add(g.add(off, field(ruleExpected)), g.op(vm.Sub, moved, g.mul(factor, field(ruleOwn))))
		g.Store(field(ruleMultiple).Addr, multiple)
		g.Store(field(ruleExpected).Addr, expected)
		g.Store(field(ruleFactor).Addr, zero)
		g.Store(field(ruleOff).Addr, zero)

		margin, weight := expected, g.Load(field(ruleWeight))
		g.MulAdd(margin, multiple, field(ruleOwn))
		g.MulAdd(value, multiple, margin)
		wrong := g.op(vm.Xor, g.add(margin, field(ruleOffset)), g.op(vm.And, g.negate(weight), signBit(vm.Full)))
		miss := g.sigmoid(g.op(vm.Max, wrong, vm.Const(vm.Full, leastRuleExponent)))
		wanted := flushed(g.mul(miss, weight))
		g.MulAdd(value, g.abs(g.add(wanted, wanted)), g.add(g.positivePart(wrong), one))
		curvature := g.mul(g.abs(wanted), g.op(vm.Sub, one, miss))
		g.Store(field(ruleCurvature).Addr, curvature)
		g.accumulate(curvatures, curvature)
		g.MulAdd(gap, g.mul(curvature, off), off)

		stiffness := g.Load(one)
		g.MulAdd(stiffness, curvature, field(ruleSquare))
		share := g.op(vm.Div, one, stiffness)
		g.Store(field(ruleBase).Addr, flushed(g.mul(share, g.op(vm.Sub, wanted, multiple))))
		g.Store(field(ruleGain).Addr, g.mul(share, curvature))
		g.AddImm(block, ruleFields*fieldBytes)
	})
	g.SetFloat("steps", g.total(steps))
	g.SetFloat("gap", g.total(gap))
	g.SetFloat("value", g.total(value))
	g.SetFloat("curvature", g.total(curvatures))
	g.Return()
}
