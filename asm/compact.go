package main

import "github.com/anita/anita/asm/vm"

// compactRowsType is the arguments that give a kernel its compact rows.
const compactRowsType = "idx, val *byte, layout int"

const (
	// groupEntries is the number of entries that a kernel takes at a time.
	groupEntries = 8
	// compactSinks is the number of columns that take the entries of folded ones.
	compactSinks = 16
	// compactAhead is how many entries ahead a product prefetches.
	compactAhead = 512
)

// compactLayout is the bytes of an index and of a value. Rows of ones have no values.
type compactLayout struct{ index, value int }

// compactLayouts are in the order in which package compact numbers them.
var compactLayouts = []compactLayout{{2, 0}, {2, 2}, {4, 0}, {4, 2}, {4, 4}}

// compactRows emits code for rows of one layout. Their indices were checked when they were built.
type compactRows struct {
	*gen
	compactLayout

	squares  bool
	words    int // of indices, that there are registers for
	idx, val vm.Int
}

// eachLayout emits one copy of body for each layout, and a branch to the right one.
func (g *gen) eachLayout(squares bool, body func(compactRows)) {
	for number, layout := range compactLayouts {
		if squares && layout.value == 0 { // ones are their own squares, so Go calls the plain kernel
			continue
		}
		other := g.newLabel("layout")
		g.Branch(g.Pointer("layout"), vm.GreaterEq, g.Fixed(number+1), other)
		rows := compactRows{gen: g, compactLayout: layout, squares: squares, words: 2, idx: g.Pointer("idx")}
		if layout.value > 0 {
			rows.val = g.Pointer("val")
		}
		body(rows)
		g.Return()
		g.Label(other)
	}
	g.Return()
}

// group is the groupEntries entries from k on.
type group struct {
	compactRows

	k vm.Int
	// mask is set in a row's last group. It covers the lanes that are still to do.
	mask vm.Vec
}

// eachGroup runs body on the entries from k to end, and spoils k.
//
// The last group reaches back over entries that are done, or belong to earlier rows,
// and masks them. So a row has no branch on what is left of it.
func (c compactRows) eachGroup(k, end vm.Int, body func(group)) {
	c.loop(k, c.Lea(vm.Addr{Base: end, Disp: -1}), groupEntries, func() { body(group{compactRows: c, k: k}) })
	left := c.Difference(end, k)
	mask := c.Load(vm.Mem(vm.Full, vm.Addr{Base: c.Masks(), Index: left, Scale: 4, Disp: vm.MaskBytes - 4*groupEntries}))
	c.Set(k, end, -groupEntries)
	body(group{c, k, mask})
}

// prefetch starts fetching the entry at k+disp.
func (c compactRows) prefetch(k vm.Int, disp int) {
	c.Prefetch(vm.Addr{Base: c.idx, Index: k, Scale: c.index, Disp: c.index * disp})
	if c.value > 0 {
		c.Prefetch(vm.Addr{Base: c.val, Index: k, Scale: c.value, Disp: c.value * disp})
	}
}

// follower returns a function that prefetches the next piece of the entries from k to end.
// Called once a group, it keeps pace with the work, where a loop of its own would stall.
func (c compactRows) follower(k, end vm.Int) func() {
	return func() {
		c.prefetch(k, 0)
		c.AddImm(k, lineEntries)
		c.Limit(k, end)
	}
}

// word loads n indices from a lane on, and returns a function that gives one after another.
// Loads are what these kernels run out of, so indices share them.
func (p group) word(n, lane int) func() vm.Int {
	return p.Fields(p.index, n, p.LoadUint(n*p.index, vm.Addr{Base: p.idx, Index: p.k, Scale: p.index, Disp: p.index * lane}))
}

// gather loads elements of the given size from x, for as many lanes from first on as fill a Half.
func (p group) gather(x vm.Int, size, first int) vm.Vec {
	var next func() vm.Int
	perWord := min(8/p.index, 16/size)
	return p.Gather(size, func(piece int) vm.Addr {
		if piece%perWord == 0 {
			next = p.word(perWord, first+piece)
		}
		return vm.Addr{Base: x, Index: next(), Scale: size}
	})
}

// elements returns the group's elements of x.
func (p group) elements(x vm.Int) vm.Vec { return p.Join(p.gather(x, 4, 0), p.gather(x, 4, 4)) }

// values returns the group's values, without the row's scale. It is unset for ones.
func (p group) values() vm.Vec {
	at := vm.Addr{Base: p.val, Index: p.k, Scale: p.value}
	var v vm.Vec
	switch p.value {
	case 0:
		return v
	case 2:
		v = p.LoadInt16(at)
	default:
		v = p.Load(vm.Mem(vm.Full, at))
	}
	if p.squares {
		p.Apply(v, vm.Mul, v, v)
	}
	return v
}

// product returns x·a under the mask. An unset a is 1, and an unset mask covers all lanes.
func (p group) product(x, a, mask vm.Vec) vm.Vec {
	x = p.times(x, a)
	if mask.Reg != 0 {
		x = p.op(vm.And, x, mask)
	}
	return x
}

// addProduct adds product(x, a, mask) to acc.
func (p group) addProduct(acc, x, a, mask vm.Vec) {
	if a.Reg != 0 && mask.Reg == 0 {
		p.MulAdd(acc, x, a)
		return
	}
	p.accumulate(acc, p.product(x, a, mask))
}

// dot adds the group times x to acc.
func (p group) dot(acc vm.Vec, x vm.Int) { p.addProduct(acc, p.elements(x), p.values(), p.mask) }

// terms returns the group's values times a factor that fills every lane. That is a Scalar if all lanes are the same.
func (p group) terms(factor vm.Vec) vm.Vec {
	if p.value == 0 && p.mask.Reg == 0 {
		return factor.As(vm.Scalar)
	}
	return p.product(factor, p.values(), p.mask)
}

// eachTerm runs body on each lane in turn, with its column and its term.
//
// Indices are loaded ahead. Some systems let no load pass a store whose address is unknown.
func (p group) eachTerm(terms vm.Vec, body func(j vm.Int, term vm.Vec)) {
	var words []func() vm.Int
	perWord := 8 / p.index
	loadWords := func(lanes int) {
		for len(words)*perWord < min(lanes, groupEntries) {
			words = append(words, p.word(perWord, len(words)*perWord))
		}
	}
	half := terms.As(vm.Half)
	for lane := range groupEntries {
		if lane%(p.words*perWord) == 0 {
			loadWords(lane + p.words*perWord)
		}
		term := terms
		if terms.Width == vm.Full {
			if lane == groupEntries/2 {
				half = p.High(terms)
			}
			term = p.Lane(half, lane%4)
		}
		body(words[lane/perWord](), term)
	}
}

// scatter adds each of the terms to its column's element of x, whose elements are size bytes apart.
// The additions go one by one, so that repeated columns add up.
func (p group) scatter(x vm.Int, size int, terms vm.Vec) {
	p.eachTerm(terms, func(j vm.Int, term vm.Vec) {
		at := vm.Addr{Base: x, Index: j, Scale: size}
		p.Store(at, p.add(term, vm.Mem(vm.Scalar, at)))
	})
}

// axpy adds the group, times a factor that fills every lane, to x.
func (p group) axpy(x vm.Int, size int, factor vm.Vec) { p.scatter(x, size, p.terms(factor)) }

// scaled returns the Scalar v times the scale of row i.
func (c compactRows) scaled(v vm.Vec, i vm.Int) vm.Vec {
	if c.value != 2 {
		return v
	}
	scale := c.Load(vm.Mem(vm.Scalar, c.at(c.Pointer("scale"), i, 0)))
	if c.squares {
		v = c.mul(v, scale)
	}
	return c.mul(v, scale)
}

// eachRow runs body for each element of the slice perRow. body gets a function that goes over that row's groups.
func (c compactRows) eachRow(perRow string, body func(i vm.Int, groups func(func(group)))) {
	ptr, i := c.Pointer("ptr"), c.Imm(0)
	c.loop(i, c.Len(perRow), 1, func() {
		body(i, func(each func(group)) {
			k := c.LoadUint(8, vm.Addr{Base: ptr, Index: i, Scale: 8})
			c.eachGroup(k, c.LoadUint(8, vm.Addr{Base: ptr, Index: i, Scale: 8, Disp: 8}), func(p group) {
				if !c.squares { // those run a few times in a fit
					c.prefetch(k, compactAhead)
				}
				each(p)
			})
		})
	})
}

// compactMulVec returns the kernel dst = A·x.
func compactMulVec(squares bool) func(*gen) {
	return func(g *gen) {
		g.eachLayout(squares, func(c compactRows) {
			x := g.Pointer("x")
			c.eachRow("dst", func(i vm.Int, groups func(func(group))) {
				acc := g.zero(vm.Full)
				groups(func(p group) { p.dot(acc, x) })
				g.Store(g.at(g.Pointer("dst"), i, 0), c.scaled(g.total(acc), i))
			})
		})
	}
}

// compactMulTransVec returns the kernel x += Aᵀ·r.
func compactMulTransVec(squares bool) func(*gen) {
	return func(g *gen) {
		g.eachLayout(squares, func(c compactRows) {
			x := g.Pointer("x")
			c.eachRow("r", func(i vm.Int, groups func(func(group))) {
				r := g.Load(vm.Mem(vm.Scalar, g.at(g.Pointer("r"), i, 0)))
				factor := g.Spread(vm.Full, c.scaled(r, i))
				groups(func(p group) { p.axpy(x, 4, factor) })
			})
		})
	}
}

// clearSinks zeroes the first compactSinks elements of x, if the argument sinks is not zero.
func (g *gen) clearSinks(x vm.Int, size int) {
	none := g.newLabel("nosinks")
	g.Branch(g.Pointer("sinks"), vm.Less, g.Fixed(1), none)
	zero := g.zero(vm.Full)
	for disp := 0; disp < compactSinks*size; disp += 32 {
		g.Store(vm.Addr{Base: x, Disp: disp}, zero)
	}
	g.Label(none)
}

// sweep adds alpha times one row to x, returns the next row times x, and prefetches a third.
func sweep(g *gen) {
	g.eachLayout(false, func(c compactRows) {
		x := g.Pointer("x")
		span := func(row int) (start, end vm.Int) {
			spans := g.Pointer("spans")
			return g.LoadUint(8, vm.Addr{Base: spans, Disp: 16 * row}), g.LoadUint(8, vm.Addr{Base: spans, Disp: 16*row + 8})
		}
		follow, alpha := c.follower(span(2)), g.Splat(vm.Full, "alpha")
		k, end := span(0)
		c.eachGroup(k, end, func(p group) {
			follow()
			p.axpy(x, 4, alpha)
		})
		g.clearSinks(x, 4)
		acc := g.zero(vm.Full)
		k, end = span(1)
		c.eachGroup(k, end, func(p group) {
			follow()
			p.dot(acc, x)
		})
		g.SetFloat("dot", g.total(acc))
	})
}
