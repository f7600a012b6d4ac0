package main

import (
	"fmt"

	"github.com/anita/anita/asm/vm"
)

// The queue of drawn rows, as package csr lays it out. The sizes are part of
// the kernels' type, so the compiler holds both sides to them.
const (
	batchRows  = 8
	queueSlots = 264
)

// The lines of the queue: a row's span of non-zeros, then its coefficients.
// With u = base + timesV·(a·v) + timesG·(a·g), a step adds (multiplier·σ(u) + control)·a
// to v. Package csr describes each coefficient.
const (
	spanStart = iota
	spanEnd
	coefBase
	coefTimesV
	coefTimesG
	coefMultiplier
	coefControl
	coefUnit
	queueLines
)

var stepType = fmt.Sprintf(
	"func(queue *struct{ spans [%d][%d]int64; coef [%d][%[2]d]T }, count int, idx []int32, val []T, "+
		"pairs [][2]T, metric []T, intercept *[2]T) (done int)", coefBase, queueSlots, queueLines-coefBase)

// stepper generates the fused variance-reduced step.
type stepper struct {
	batch  int
	values values
	metric bool // scale each column's update
}

// stepState holds the registers that live through a call.
type stepState struct {
	entries

	metric             bool
	queue, pairs, slot vm.Int
}

// line returns the address of the rth slot after this one, in a line of the queue.
func (s *stepState) line(line, r int) vm.Addr {
	return s.at(s.queue, s.slot, line*queueSlots+r)
}

// row points s.k at the row in this slot, and returns where the row ends.
func (s *stepState) row() vm.Int {
	s.k = s.LoadUint(8, s.line(spanStart, 0))
	return s.LoadUint(8, s.line(spanEnd, 0))
}

// steps emits the kernel. At a bad index it stops, with done at that row.
func (st stepper) steps(g *gen) {
	s := &stepState{
		entries: g.newEntries(st.values, g.Len("pairs")),
		queue:   g.Pointer("queue"), pairs: g.Pointer("pairs"), slot: g.Imm(0), metric: st.metric,
	}
	intercept := g.Load(vm.Mem(vm.Scalar, vm.Addr{Base: g.Pointer("intercept")})) // its v
	next := g.newLabel("batch")
	g.Branch(s.slot, vm.GreaterEq, g.Pointer("count"), stop)
	g.Label(next)
	if st.batch == 1 {
		s.single(intercept)
	} else {
		s.batch(intercept)
	}
	g.Branch(s.slot, vm.Less, g.Pointer("count"), next)
	g.Label(stop)
	g.Store(vm.Addr{Base: g.Pointer("intercept")}, intercept)
	g.SetInt("done", s.slot)
	g.Return()
}

// single steps on one row.
func (s *stepState) single(intercept vm.Vec) {
	s.moveIntercept(intercept, s.factors(s.margin(intercept), 0))
	s.addRow()
	s.AddImm(s.slot, 1)
}

// batch steps on batchRows rows. All are read before any is added,
// so their sigmoids share vectors and their cache misses overlap.
func (s *stepState) batch(intercept vm.Vec) {
	eachRow := func(body func()) { s.loop(s.slot, s.Lea(vm.Addr{Base: s.slot, Disp: batchRows}), 1, body) }
	eachRow(func() { s.Store(s.line(coefBase, 0), s.margin(intercept)) })
	s.AddImm(s.slot, -batchRows)
	for r := 0; r < batchRows; r += s.float.Lanes(vm.Full) {
		s.moveIntercept(intercept, s.factors(s.Load(s.coefs(vm.Full, coefBase, r)), r))
	}
	eachRow(s.addRow)
}

func (s *stepState) coefs(w vm.Width, line, r int) vm.Vec { return vm.Mem(w, s.line(line, r)) }

// margin returns u for the row in this slot.
func (s *stepState) margin(intercept vm.Vec) vm.Vec {
	both := s.dotRow()
	v, g := both.As(vm.Scalar), s.op(vm.ZipHigh, both, both).As(vm.Scalar)
	s.MulAdd(v, intercept, s.coefs(vm.Scalar, coefUnit, 0))
	u := s.Load(s.coefs(vm.Scalar, coefBase, 0))
	s.MulAdd(u, g, s.coefs(vm.Scalar, coefTimesG, 0))
	s.MulAdd(u, v, s.coefs(vm.Scalar, coefTimesV, 0))
	return u
}

// factors overwrites the multiplier of each row from r on with factor = multiplier·σ(u) + control.
// It returns factor·unit: each row's term in the intercept's step.
func (s *stepState) factors(u vm.Vec, r int) vm.Vec {
	factor := s.Load(s.coefs(u.Width, coefControl, r))
	s.MulAdd(factor, s.sigmoid(u), s.coefs(u.Width, coefMultiplier, r))
	s.Store(s.line(coefMultiplier, r), factor)
	return s.mul(factor, s.coefs(u.Width, coefUnit, r))
}

func (s *stepState) moveIntercept(intercept, terms vm.Vec) {
	s.MulAdd(intercept, s.total(terms), vm.Mem(vm.Scalar, vm.Addr{Base: s.Pointer("intercept"), Disp: 8}))
}

// dotRow returns (a·v, a·g). The two lie side by side, so one load and one
// two-lane FMA serve both.
func (s *stepState) dotRow() vm.Vec {
	s.prefetchHead(batchRows)
	s.prefetchTail(tailAhead)
	acc := s.zero(vm.Half)
	end := s.row()
	s.each(s.fromZero, end, rowUnroll, func(e entries, n int) {
		var group vm.Vec
		for disp := range n {
			pair := vm.Mem(vm.Half, vm.Addr{Base: s.pairs, Index: s.column(disp), Scale: 16})
			mask := func() vm.Vec { return s.Broadcast(vm.Half, e.maskAt(disp)) }
			if s.values == ones {
				group = e.addTerm(group, pair, vm.Vec{}, mask)
			} else {
				group = e.addTerm(group, s.Broadcast(vm.Half, s.at(s.val, s.k, disp)), pair, mask)
			}
		}
		s.accumulate(acc, group)
	})
	return acc
}

// The hardware cannot guess the drawn rows. The head of each is prefetched a
// batch ahead. Its tail comes later, so that long rows do not evict each other.
const (
	lineEntries = 16 // the indices in a cache line
	headEntries = 2 * lineEntries
	tailAhead   = 2 // rows
)

func (s *stepState) prefetchHead(r int) {
	k := s.LoadUint(8, s.line(spanStart, r))
	for disp := 0; disp < headEntries; disp += lineEntries {
		s.prefetchLine(k, disp)
	}
}

func (s *stepState) prefetchTail(r int) {
	// k runs a line behind, so that a short row skips the loop.
	k := s.LoadUint(8, s.line(spanStart, r))
	s.AddImm(k, headEntries-lineEntries)
	s.loop(k, s.LoadUint(8, s.line(spanEnd, r)), lineEntries, func() { s.prefetchLine(k, lineEntries) })
}

// prefetchLine starts fetching lineEntries non-zeros from k+disp on.
func (s *stepState) prefetchLine(k vm.Int, disp int) {
	if s.prefetch(k, disp); s.values != ones {
		s.Prefetch(s.at(s.val, k, disp+lineEntries/2))
	}
}

// addRow adds the row in this slot, times its factor, to v.
func (s *stepState) addRow() {
	factor := s.Load(s.coefs(vm.Scalar, coefMultiplier, 0))
	end := s.row()
	e := s.entries
	e.cols = 0 // dotRow has checked this row
	var metric vm.Int
	if s.metric {
		metric = s.Pointer("metric")
	}
	e.scatter(end, func(bool) {
		j, alpha := e.column(0), factor
		if s.metric {
			alpha = e.mul(factor, vm.Mem(vm.Scalar, e.at(metric, j, 0)))
		}
		e.update(e.at(s.pairs, e.Lea(vm.Addr{Base: j, Index: j, Scale: 1}), 0), alpha, 0)
	})
}
