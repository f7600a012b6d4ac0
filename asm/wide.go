package main

import "github.com/anita/anita/asm/vm"

// wideVectors is the most vectors of a dense row that one call keeps in registers.
const wideVectors = 8

// wideRow emits code for a sparse row against a dense matrix x, which has a
// row of its own for each column. Each non-zero is then whole vector operations.
type wideRow struct {
	entries

	row, x, stride, end vm.Int
	vectors             int
}

// wide returns a kernel with one copy of body for each length of its dense row.
func wide(v values, body func(wideRow)) func(*gen) {
	return func(g *gen) {
		w := wideRow{entries: g.newEntries(v, g.Pointer("cols"))}
		w.row, w.x, w.stride, w.end = g.Pointer("row"), g.Pointer("x"), g.Pointer("stride"), g.Len("idx")
		w.k = g.Imm(0)
		length := g.Len("row")
		for w.vectors = wideVectors; w.vectors > 0; w.vectors-- {
			shorter := g.newLabel("shorter")
			g.Branch(length, vm.Less, g.Imm(w.vectors*g.float.Lanes(vm.Full)), shorter)
			body(w)
			g.Branch(length, vm.GreaterEq, length, stop)
			g.Label(shorter)
		}
		g.Label(stop)
		g.SetInt("done", w.k)
		g.Return()
	}
}

func (w wideRow) vector(base vm.Int, c int) vm.Addr { return w.at(base, 0, c*w.float.Lanes(vm.Full)) }

// A row of x with this many vectors is likely out of the cache, and is prefetched wideAhead non-zeros ahead.
const leastPrefetched, wideAhead = 4, 8

func (w wideRow) prefetchRow() {
	later := w.Lea(vm.Addr{Base: w.k, Disp: wideAhead})
	w.Limit(later, w.Lea(vm.Addr{Base: w.end, Disp: -1}))
	j := w.LoadUint(4, vm.Addr{Base: w.idx, Index: later, Scale: 4}) // a bad one does no harm here
	row := w.Lea(w.at(w.x, w.Product(j, w.stride), 0))
	for c := 0; c <= w.vectors; c += 2 {
		w.Prefetch(w.vector(row, c))
	}
}

// entry returns the row of x for non-zero k+offset, and its value, which is unset for 1.
func (w wideRow) entry(offset int) (row vm.Int, value vm.Vec) {
	if w.vectors >= leastPrefetched {
		w.prefetchRow()
	}
	row = w.Lea(w.at(w.x, w.Product(w.column(offset), w.stride), 0))
	if w.values != ones {
		value = w.Broadcast(vm.Full, w.at(w.val, w.k, offset))
	}
	return row, value
}

// dot sets the dense row to the sparse one times x.
func (w wideRow) dot() {
	// A short row alone has too few sums to cover the latency of an addition.
	unroll := max(1, 4/w.vectors)
	acc := make([]vm.Vec, unroll*w.vectors)
	for c := range acc {
		acc[c] = w.zero(vm.Full)
	}
	add := func(offset int) {
		row, value := w.entry(offset)
		for c, sum := range acc[offset*w.vectors:][:w.vectors] {
			if x := vm.Mem(vm.Full, w.vector(row, c)); w.values == ones {
				w.accumulate(sum, x)
			} else {
				w.MulAdd(sum, value, x)
			}
		}
	}
	if unroll > 1 {
		w.loop(w.k, w.end, unroll, func() {
			for offset := range unroll {
				add(offset)
			}
		})
	}
	w.loop(w.k, w.end, 1, func() { add(0) })
	for c := len(acc) - 1; c >= w.vectors; c-- {
		w.accumulate(acc[c%w.vectors], acc[c])
	}
	for c, sum := range acc[:w.vectors] {
		w.Store(w.vector(w.row, c), sum)
	}
}

// axpy adds the dense row, times each non-zero, to that column's row of x.
func (w wideRow) axpy() {
	factors := make([]vm.Vec, w.vectors)
	for c := range factors {
		factors[c] = w.Load(vm.Mem(vm.Full, w.vector(w.row, c)))
	}
	w.loop(w.k, w.end, 1, func() {
		row, value := w.entry(0)
		for c, factor := range factors {
			if at := w.vector(row, c); w.values == ones {
				w.Store(at, w.add(factor, vm.Mem(vm.Full, at)))
			} else {
				w.addTo(at, factor, value)
			}
		}
	})
}
