package main

import "github.com/anita/anita/asm/vm"

// mostRowVectors is the most vectors of a dense row that one call keeps in registers.
const mostRowVectors = 8

// multivectorRow emits code for a sparse row against a multivector: a dense matrix x, which has a
// row of its own for each column. Each non-zero is then whole vector operations.
type multivectorRow struct {
	entries

	row, x, stride, end vm.Int
	vectors             int
}

// multivector returns a kernel with one copy of body for each length of its dense row.
func multivector(v values, body func(multivectorRow)) func(*gen) {
	return func(g *gen) {
		m := multivectorRow{entries: g.newEntries(v, g.Pointer("cols"))}
		m.row, m.x, m.stride, m.end = g.Pointer("row"), g.Pointer("x"), g.Pointer("stride"), g.Len("idx")
		m.k = g.Imm(0)
		length := g.Len("row")
		for m.vectors = mostRowVectors; m.vectors > 0; m.vectors-- {
			shorter := g.newLabel("shorter")
			g.Branch(length, vm.Less, g.Fixed(m.vectors*g.float.Lanes(vm.Full)), shorter)
			body(m)
			g.Branch(length, vm.GreaterEq, length, stop)
			g.Label(shorter)
		}
		g.Label(stop)
		g.SetInt("done", m.k)
		g.Return()
	}
}

func (m multivectorRow) vector(base vm.Int, c int) vm.Addr {
	return m.at(base, 0, c*m.float.Lanes(vm.Full))
}

// A row of x with this many vectors is likely out of the cache, and is prefetched multivectorAhead non-zeros ahead.
const leastPrefetched, multivectorAhead = 4, 8

func (m multivectorRow) prefetchRow() {
	later := m.Lea(vm.Addr{Base: m.k, Disp: multivectorAhead})
	m.Limit(later, m.Lea(vm.Addr{Base: m.end, Disp: -1}))
	j := m.LoadUint(4, vm.Addr{Base: m.idx, Index: later, Scale: 4}) // a bad one does no harm here
	row := m.Lea(m.at(m.x, m.Product(j, m.stride), 0))
	for c := 0; c <= m.vectors; c += 2 {
		m.Prefetch(m.vector(row, c))
	}
}

// entry returns the row of x for non-zero k+disp, and its value, which is unset for 1.
func (m multivectorRow) entry(disp int) (row vm.Int, value vm.Vec) {
	if m.vectors >= leastPrefetched {
		m.prefetchRow()
	}
	row = m.Lea(m.at(m.x, m.Product(m.column(disp), m.stride), 0))
	if m.values != ones {
		value = m.Broadcast(vm.Full, m.at(m.val, m.k, disp))
	}
	return row, value
}

// dot sets the dense row to the sparse one times x.
func (m multivectorRow) dot() {
	// A short row alone has too few sums to cover the latency of an addition.
	unroll := max(1, 4/m.vectors)
	acc := make([]vm.Vec, unroll*m.vectors)
	for c := range acc {
		acc[c] = m.zero(vm.Full)
	}
	add := func(disp int) {
		row, value := m.entry(disp)
		for c, sum := range acc[disp*m.vectors:][:m.vectors] {
			if x := vm.Mem(vm.Full, m.vector(row, c)); m.values == ones {
				m.accumulate(sum, x)
			} else {
				m.MulAdd(sum, value, x)
			}
		}
	}
	if unroll > 1 {
		m.loop(m.k, m.end, unroll, func() {
			for disp := range unroll {
				add(disp)
			}
		})
	}
	m.loop(m.k, m.end, 1, func() { add(0) })
	for c := len(acc) - 1; c >= m.vectors; c-- {
		m.accumulate(acc[c%m.vectors], acc[c])
	}
	for c, sum := range acc[:m.vectors] {
		m.Store(m.vector(m.row, c), sum)
	}
}

// axpy adds the dense row, times each non-zero, to that column's row of x.
func (m multivectorRow) axpy() {
	factors := make([]vm.Vec, m.vectors)
	for c := range factors {
		factors[c] = m.Load(vm.Mem(vm.Full, m.vector(m.row, c)))
	}
	m.loop(m.k, m.end, 1, func() {
		row, value := m.entry(0)
		for c, factor := range factors {
			if at := m.vector(row, c); m.values == ones {
				m.Store(at, m.add(factor, vm.Mem(vm.Full, at)))
			} else {
				m.addTo(at, factor, value)
			}
		}
	})
}
