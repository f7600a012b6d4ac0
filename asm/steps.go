package main

import (
	"fmt"

	"github.com/anita/anita/asm/vm"
)

// The queue of drawn rows, as package fused lays it out. The sizes are part of
// the kernels' type, so the compiler holds both sides to them.
const (
	batchRows  = 8
	queueSlots = 264
)

// The lines of the queue: a row's span of non-zeros, then its coefficients.
// With u = base + timesV·(a·v) + timesG·(a·g), a step adds (push·σ(u) + pull)·a
// to v. The intercept is a column of value unit.
const (
	spanStart = iota
	spanEnd
	coefBase
	coefTimesV
	coefTimesG
	coefPush
	coefPull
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

	queue, pairs, metric, slot vm.Int
}

// line returns the address of this batch's row r in a line of the queue.
func (s *stepState) line(line, r int) vm.Addr {
	return s.at(s.queue, s.slot, line*queueSlots+r)
}

// row points s.k at row r of the batch, and returns where the row ends.
func (s *stepState) row(r int) vm.Int {
	s.k = s.LoadUint(8, s.line(spanStart, r))
	return s.LoadUint(8, s.line(spanEnd, r))
}

// steps emits the kernel. All rows of a batch are read before any is added,
// so their sigmoids share vectors and their cache misses overlap.
func (st stepper) steps(g *gen) {
	s := &stepState{
		entries: g.newEntries(st.values, g.Len("pairs")),
		queue:   g.Pointer("queue"), pairs: g.Pointer("pairs"), slot: g.Imm(0),
	}
	if st.metric {
		s.metric = g.Pointer("metric")
	}
	w := vm.Full
	if st.batch == 1 {
		w = vm.Scalar
	}
	lanes := g.float.Lanes(w)
	interceptV := g.Broadcast(w, vm.Addr{Base: g.Pointer("intercept")})

	g.loop(s.slot, g.Pointer("count"), st.batch, func() {
		var margins []vm.Vec
		for r := 0; r < st.batch; r += lanes {
			margins = append(margins, s.margins(w, r, interceptV))
		}
		var moved vm.Vec
		for i, u := range margins {
			factor := g.Load(s.coefs(w, coefPull, i*lanes))
			g.MulAdd(factor, g.sigmoid(u), s.coefs(w, coefPush, i*lanes))
			g.Store(s.line(coefPush, i*lanes), factor)
			moved = s.addProduct(moved, factor, s.coefs(w, coefUnit, i*lanes))
		}
		rate := g.Broadcast(w, vm.Addr{Base: g.Pointer("intercept"), Disp: 8})
		g.MulAdd(interceptV, rate, g.Spread(w, g.total(moved)))
		for r := range st.batch {
			s.addRow(r)
		}
	})
	g.Label(stop)
	g.Store(vm.Addr{Base: g.Pointer("intercept")}, interceptV.As(vm.Scalar))
	g.SetInt("done", s.slot)
	g.Return()
}

func (s *stepState) coefs(w vm.Width, line, r int) vm.Vec { return vm.Mem(w, s.line(line, r)) }

// margins returns u for w's worth of rows from r on.
func (s *stepState) margins(w vm.Width, r int, interceptV vm.Vec) vm.Vec {
	var v, g vm.Vec
	if w == vm.Scalar {
		both := s.dotRow(r)
		v, g = both.As(w), s.op(vm.ZipHigh, both, both).As(w)
	} else {
		d0, d1, d2, d3 := s.dotRow(r), s.dotRow(r+1), s.dotRow(r+2), s.dotRow(r+3)
		even, odd := s.Join(d0, d2), s.Join(d1, d3)
		v, g = s.op(vm.ZipLow, even, odd), s.op(vm.ZipHigh, even, odd)
	}
	s.MulAdd(v, interceptV, s.coefs(w, coefUnit, r))
	u := s.Load(s.coefs(w, coefBase, r))
	s.MulAdd(u, g, s.coefs(w, coefTimesG, r))
	s.MulAdd(u, v, s.coefs(w, coefTimesV, r))
	return u
}

// dotRow returns (a·v, a·g). The two lie side by side, so one load and one
// two-lane FMA serve both.
func (s *stepState) dotRow(r int) vm.Vec {
	s.prefetchHead(r + batchRows)
	s.prefetchTail(r + tailAhead)
	acc := s.zero(vm.Half)
	end := s.row(r)
	s.each(s.fromZero, end, rowUnroll, func(e entries, n int) {
		var group vm.Vec
		for offset := range n {
			pair := vm.Mem(vm.Half, vm.Addr{Base: s.pairs, Index: s.column(offset), Scale: 16})
			mask := func() vm.Vec { return s.Broadcast(vm.Half, e.maskAt(offset)) }
			if s.values == ones {
				group = e.addTerm(group, pair, vm.Vec{}, mask)
			} else {
				group = e.addTerm(group, s.Broadcast(vm.Half, s.at(s.val, s.k, offset)), pair, mask)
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
	for offset := 0; offset < headEntries; offset += lineEntries {
		s.prefetchLine(k, offset)
	}
}

func (s *stepState) prefetchTail(r int) {
	// k runs a line behind, so that a short row skips the loop.
	k := s.LoadUint(8, s.line(spanStart, r))
	s.AddImm(k, headEntries-lineEntries)
	s.loop(k, s.LoadUint(8, s.line(spanEnd, r)), lineEntries, func() { s.prefetchLine(k, lineEntries) })
}

// prefetchLine starts fetching lineEntries non-zeros from k+offset on.
func (s *stepState) prefetchLine(k vm.Int, offset int) {
	if s.prefetch(k, offset); s.values != ones {
		s.Prefetch(s.at(s.val, k, offset+lineEntries/2))
	}
}

// addRow adds row r, times its factor, to v.
func (s *stepState) addRow(r int) {
	factor := s.Load(s.coefs(vm.Scalar, coefPush, r))
	end := s.row(r)
	e := s.entries
	e.cols = 0 // dotRow has checked this row
	e.scatter(end, func(bool) {
		j, alpha := e.column(0), factor
		if s.metric != 0 {
			alpha = e.mul(factor, vm.Mem(vm.Scalar, e.at(s.metric, j, 0)))
		}
		e.update(e.at(s.pairs, e.Lea(vm.Addr{Base: j, Index: j, Scale: 1}), 0), alpha)
	})
}
