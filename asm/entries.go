package main

import "github.com/anita/anita/asm/vm"

// values says what a kernel takes for the values of a sparse row.
type values int

const (
	stored  values = iota
	ones           // all 1; none is read
	squares        // the squares of the stored ones
)

// stop is the label at which a kernel gives up and reports how far it got.
// Its Go caller panics if the cause was a bad index.
const stop = "stop"

// entries emits code for the non-zeros of a sparse row. Columns are fetched
// with scalar loads: hardware gathers are slower on most CPUs.
type entries struct {
	*gen

	values   values
	idx, val vm.Int
	cols     vm.Int // the bound on indices; zero if they are already checked
	k        vm.Int // the position of the next non-zero
}

// newEntries reads the arguments idx and val.
func (g *gen) newEntries(v values, cols vm.Int) entries {
	e := entries{gen: g, values: v, idx: g.Pointer("idx"), cols: cols}
	if v != ones {
		e.val = g.Pointer("val")
	}
	return e
}

// each advances e.k to end. body(n) handles the n non-zeros at e.k.
func (e entries) each(end vm.Int, unroll int, body func(n int)) {
	e.loop(e.k, end, unroll, func() { body(unroll) })
	for n := unroll / 2; n > 0; n /= 2 {
		e.once(e.k, end, n, func() { body(n) })
	}
}

// prefetch starts fetching the non-zero at k+offset.
func (e entries) prefetch(k vm.Int, offset int) {
	e.Prefetch(vm.Addr{Base: e.idx, Index: k, Scale: 4, Disp: 4 * offset})
	if e.values != ones {
		e.Prefetch(e.at(e.val, k, offset))
	}
}

// column returns the checked index of non-zero k+offset.
func (e entries) column(offset int) vm.Int {
	j := e.LoadUint(4, vm.Addr{Base: e.idx, Index: e.k, Scale: 4, Disp: 4 * offset})
	if e.cols != 0 {
		e.Branch(j, vm.AboveEq, e.cols, stop)
	}
	return j
}

// value returns the values from non-zero k+offset on.
func (e entries) value(w vm.Width, offset int) vm.Vec {
	v := vm.Mem(w, e.at(e.val, e.k, offset))
	if e.values == squares {
		v = e.Load(v)
		e.Apply(v, vm.Mul, v, v)
	}
	return v
}

// addProduct returns sum + x·a, where an unset sum is 0 and an unset a is 1.
func (e entries) addProduct(sum, x, a vm.Vec) vm.Vec {
	var unset vm.Vec
	switch {
	case sum == unset && a == unset:
		return x
	case sum == unset:
		return e.mul(x, a)
	case a == unset:
		return e.add(sum, x)
	}
	e.MulAdd(sum, x, a)
	return sum
}

// dot adds n non-zeros times each dense vector to its Half accumulator. The
// group is summed on the side, so the loop carries one addition, not n FMAs.
func (e entries) dot(n int, dense []vm.Int, acc []vm.Vec) {
	group := make([]vm.Vec, len(dense))
	for offset := 0; offset < n; {
		w := vm.Half
		if n-offset < e.float.Lanes(w) {
			w = vm.Scalar
		}
		gathered := e.gather(w, offset, dense)
		var a vm.Vec
		if e.values != ones {
			if a = e.value(w, offset); w == vm.Scalar || len(dense) > 1 {
				a = e.Load(a).As(vm.Half)
			}
		}
		for d, x := range gathered {
			group[d] = e.addProduct(group[d], x, a)
		}
		offset += e.float.Lanes(w)
	}
	for d := range dense {
		e.accumulate(acc[d], group[d])
	}
}

// gather loads w's worth of elements of each dense vector, padded to Half.
func (e entries) gather(w vm.Width, offset int, dense []vm.Int) []vm.Vec {
	out := make([]vm.Vec, len(dense))
	for lane := range e.float.Lanes(w) {
		j := e.column(offset + lane)
		for d, x := range dense {
			if lane == 0 {
				out[d] = e.Load(vm.Mem(vm.Scalar, e.at(x, j, 0))).As(vm.Half)
			} else {
				e.LoadLane(out[d], lane, e.at(x, j, 0))
			}
		}
	}
	return out
}

// axpy adds alpha times n non-zeros to x. It stores one by one, so that
// repeated indices add up and a bad index leaves what the Go loop would.
func (e entries) axpy(n int, alpha vm.Vec, x vm.Int) {
	for offset := range n {
		e.update(e.at(x, e.column(offset), 0), alpha, offset)
	}
}

// update adds alpha times non-zero k+offset to the element at a.
func (e entries) update(a vm.Addr, alpha vm.Vec, offset int) {
	if e.values == ones {
		e.Store(a, e.add(alpha, vm.Mem(vm.Scalar, a)))
		return
	}
	x := e.Load(vm.Mem(vm.Scalar, a))
	e.MulAdd(x, alpha, e.value(vm.Scalar, offset))
	e.Store(a, x)
}
