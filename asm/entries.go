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
	mask     vm.Int // the address of the masks, in a row's last group
}

// newEntries reads the arguments idx and val.
func (g *gen) newEntries(v values, cols vm.Int) entries {
	e := entries{gen: g, values: v, idx: g.Pointer("idx"), cols: cols}
	if v != ones {
		e.val = g.Pointer("val")
	}
	return e
}

// each advances e.k to end. body(e, n) handles the n non-zeros at e.k.
//
// Rows are uneven, and every branch on what is left of one is mispredicted half
// the time. So the last group is always whole: it reaches back over non-zeros
// that are done, and masks them. It cannot reach back past first; a row that
// ends so early goes one by one.
func (e entries) each(first func() vm.Int, end vm.Int, unroll int, body func(e entries, n int)) {
	e.loop(e.k, e.Lea(vm.Addr{Base: end, Disp: -1}), unroll, func() { body(e, unroll) })
	early := e.newLabel("early")
	e.Branch(e.Lea(vm.Addr{Base: end, Disp: -unroll}), vm.Less, first(), early)
	last, size := e, int(e.float)
	last.mask = e.Lea(vm.Addr{Base: e.Masks(), Index: e.Difference(end, e.k), Scale: size, Disp: vm.MaskBytes - unroll*size})
	e.Set(e.k, end, -unroll)
	body(last, unroll)
	e.AddImm(e.k, unroll)
	e.Label(early)
	e.loop(e.k, end, 1, func() { body(e, 1) })
}

// fromZero lets each reach back to the start of idx.
func (g *gen) fromZero() vm.Int { return g.Imm(0) }

// maskAt returns the address of the mask of non-zero k+disp.
func (e entries) maskAt(disp int) vm.Addr {
	return vm.Addr{Base: e.mask, Disp: disp * int(e.float)}
}

// addTerm is addProduct, but in a last group it applies mask() to the product.
// Masking a factor would not do, since the other may be infinite.
func (e entries) addTerm(sum, x, a vm.Vec, mask func() vm.Vec) vm.Vec {
	if e.mask == 0 {
		return e.addProduct(sum, x, a)
	}
	return e.addProduct(sum, e.op(vm.And, e.addProduct(vm.Vec{}, x, a), mask()), vm.Vec{})
}

// prefetch starts fetching the non-zero at k+disp.
func (e entries) prefetch(k vm.Int, disp int) {
	e.Prefetch(vm.Addr{Base: e.idx, Index: k, Scale: 4, Disp: 4 * disp})
	if e.values != ones {
		e.Prefetch(e.at(e.val, k, disp))
	}
}

// column returns the checked index of non-zero k+disp.
func (e entries) column(disp int) vm.Int {
	j := e.LoadUint(4, vm.Addr{Base: e.idx, Index: e.k, Scale: 4, Disp: 4 * disp})
	if e.cols != 0 {
		e.Branch(j, vm.AboveEq, e.cols, stop)
	}
	return j
}

// value returns the values from non-zero k+disp on.
func (e entries) value(w vm.Width, disp int) vm.Vec {
	v := vm.Mem(w, e.at(e.val, e.k, disp))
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
	for disp := 0; disp < n; {
		w := vm.Half
		if n-disp < e.float.Lanes(w) {
			w = vm.Scalar
		}
		gathered := e.gather(w, disp, dense)
		var a vm.Vec
		if e.values != ones {
			if a = e.value(w, disp); w == vm.Scalar || len(dense) > 1 {
				a = e.Load(a).As(vm.Half)
			}
		}
		for d, x := range gathered {
			group[d] = e.addTerm(group[d], x, a, func() vm.Vec { return vm.Mem(w, e.maskAt(disp)) })
		}
		disp += e.float.Lanes(w)
	}
	for d := range dense {
		e.accumulate(acc[d], group[d])
	}
}

// gather loads w's worth of elements of each dense vector, padded to Half.
func (e entries) gather(w vm.Width, disp int, dense []vm.Int) []vm.Vec {
	out := make([]vm.Vec, len(dense))
	for lane := range e.float.Lanes(w) {
		j := e.column(disp + lane)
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

// scatter advances e.k to end, and calls body(first) for each non-zero, where
// first marks one in a cache line's worth.
//
// Stores go one by one, so that repeated indices add up and a bad index leaves
// what the Go loop would. With nothing to gain from groups, it tests for the
// end after each, and a row costs one mispredicted branch.
func (e entries) scatter(end vm.Int, body func(first bool)) {
	const unroll = 8
	head, exit := e.newLabel("loop"), e.newLabel("done")
	e.Branch(e.k, vm.GreaterEq, end, exit)
	e.Label(head)
	for n := range unroll {
		body(n == 0)
		if e.AddImm(e.k, 1); n < unroll-1 {
			e.Branch(e.k, vm.GreaterEq, end, exit)
		}
	}
	e.Branch(e.k, vm.Less, end, head)
	e.Label(exit)
}

// update adds alpha times non-zero k+disp to the element at a.
func (e entries) update(a vm.Addr, alpha vm.Vec, disp int) {
	if e.values == ones {
		e.Store(a, e.add(alpha, vm.Mem(vm.Scalar, a)))
		return
	}
	e.addTo(a, alpha, e.value(vm.Scalar, disp))
}
