package main

import "github.com/anita/anita/asm/vm"

// adaptiveType starts the signature of the kernels on columns whose state is two float32, side by side.
// The value of entry k is val[k&valMask], so a mask of 0 on eight ones stands for nil values.
const adaptiveType = "func(state *T, cols int, idx []int32, val *T, valMask int"

const (
	adaptiveLanes = 8
	stateBytes    = 8
)

// state holds the two numbers of one column, or of one in each lane.
type state struct{ first, second vm.Vec }

// A method's arithmetic on the state. Its constructor loads the settings.
type (
	weightRule func(s state) vm.Vec
	updateRule func(s state, value vm.Vec) state // it may overwrite s
)

// adaptiveRow emits code for the entries of a row, from k on.
type adaptiveRow struct {
	*gen

	idx, k vm.Int
}

func (g *gen) newAdaptiveRow() adaptiveRow { return adaptiveRow{g, g.Pointer("idx"), g.Imm(0)} }

func (r adaptiveRow) left() vm.Int { return r.Difference(r.Len("idx"), r.k) }

// firstGroup returns the number of entries, from 1 to 8, after which only whole groups are left.
func (r adaptiveRow) firstGroup() vm.Int {
	last := r.Lea(vm.Addr{Base: r.Len("idx"), Disp: -1})
	return r.Lea(vm.Addr{Base: r.Mask(last, r.Fixed(adaptiveLanes-1)), Disp: 1})
}

func (r adaptiveRow) values(w vm.Width) vm.Vec {
	return r.Load(vm.Mem(w, r.at(r.Pointer("val"), r.Mask(r.k, r.Pointer("valMask")), 0)))
}

func (r adaptiveRow) index(lane int) vm.Addr { return r.at(r.idx, r.k, lane) }

// columns loads the indices of a group. It jumps to the label bad if one is out of range.
func (r adaptiveRow) columns(index func(lane int) vm.Addr, bad string) (columns [adaptiveLanes]vm.Int) {
	cols := r.Pointer("cols")
	for lane := range columns {
		columns[lane] = r.LoadUint(4, index(lane))
		r.Branch(columns[lane], vm.AboveEq, cols, bad)
	}
	return columns
}

func stateAt(base, column vm.Int) vm.Addr {
	return vm.Addr{Base: base, Index: column, Scale: stateBytes}
}

func (r adaptiveRow) gather(columns [adaptiveLanes]vm.Int) state {
	base := r.Pointer("state")
	two := func(lane int) vm.Vec {
		return r.Gather(stateBytes, func(piece int) vm.Addr { return stateAt(base, columns[lane+piece]) })
	}
	low, high := r.Join(two(0), two(4)), r.Join(two(2), two(6))
	return state{r.op(vm.UnzipEven, low, high), r.op(vm.UnzipOdd, low, high)}
}

// scatter stores the last lane first, so that of several lanes with one column, the first counts.
func (r adaptiveRow) scatter(columns [adaptiveLanes]vm.Int, s state) {
	base := r.Pointer("state")
	low, high := r.op(vm.ZipLow, s.first, s.second), r.op(vm.ZipHigh, s.first, s.second)
	twos := []vm.Vec{low.As(vm.Half), high.As(vm.Half), r.High(low), r.High(high)}
	for lane := adaptiveLanes - 1; lane >= 0; lane-- {
		r.StorePiece(stateAt(base, columns[lane]), twos[lane/2], lane%2)
	}
}

// adaptiveDot returns the kernel of a dot product, for rows of at least a group.
func adaptiveDot(newRule func(*gen) weightRule) func(*gen) {
	return func(g *gen) {
		rule, r, sum := newRule(g), g.newAdaptiveRow(), g.zero(vm.Full)
		weights := func() vm.Vec { return rule(r.gather(r.columns(r.index, stop))) }

		// The first group masks the entries that the next one has too.
		terms, count := g.mul(weights(), r.values(vm.Full)), r.firstGroup()
		beyond := vm.Addr{Base: g.Masks(), Index: g.Difference(r.k, count), Scale: 4, Disp: vm.MaskBytes}
		own := g.op(vm.Xor, vm.Mem(vm.Full, vm.Addr{Base: g.Masks(), Disp: vm.MaskBytes}), vm.Mem(vm.Full, beyond))
		g.Apply(sum, vm.And, terms, own)
		g.Set(r.k, count, 0)
		g.loop(r.k, g.Len("idx"), adaptiveLanes, func() { g.MulAdd(sum, weights(), r.values(vm.Full)) })
		g.Label(stop)
		g.SetFloat("sum", g.total(sum))
		g.SetInt("done", r.k)
		g.Return()
	}
}

// adaptiveUpdate returns the kernel of an update, for rows of at least one entry.
// A group with a repeated or a bad index goes one by one, so the kernel equals the plain loop.
func adaptiveUpdate(newRule func(*gen) updateRule) func(*gen) {
	return func(g *gen) {
		const single, whole, distinct, next = "single", "whole", "distinct", "next"
		rule, r := newRule(g), g.newAdaptiveRow()
		group := func(index func(lane int) vm.Addr) {
			columns := r.columns(index, single)
			r.scatter(columns, rule(r.gather(columns), r.values(vm.Full)))
		}

		// The spare lanes of the first group repeat its last column, which spares a branch on its length.
		g.Branch(g.Len("idx"), vm.Less, g.Fixed(adaptiveLanes), single)
		g.Branch(g.Repeats(r.index(0)), vm.NotEq, g.Fixed(0), single)
		last := g.Lea(vm.Addr{Base: r.firstGroup(), Disp: -1})
		group(func(lane int) vm.Addr {
			k := g.Imm(lane)
			g.Limit(k, last)
			return g.at(r.idx, k, 0)
		})
		g.Set(r.k, r.firstGroup(), 0)
		g.Jump(next)

		g.Label(single)
		r.updateOne(rule)
		g.Branch(g.Mask(r.left(), g.Fixed(adaptiveLanes-1)), vm.NotEq, g.Fixed(0), single)
		g.Jump(next)

		// Rising indices cannot repeat, and are quicker to tell.
		g.Label(whole)
		g.Branch(g.Falls(r.index(-1)), vm.Below, g.Fixed(1), distinct)
		g.Branch(g.Repeats(r.index(0)), vm.NotEq, g.Fixed(0), single)
		g.Label(distinct)
		group(r.index)
		g.AddImm(r.k, adaptiveLanes)
		g.Label(next)
		g.Branch(r.k, vm.Less, g.Len("idx"), whole)
		g.Label(stop)
		g.SetInt("done", r.k)
		g.Return()
	}
}

func (r adaptiveRow) updateOne(rule updateRule) {
	column := r.LoadUint(4, r.index(0))
	r.Branch(column, vm.AboveEq, r.Pointer("cols"), stop)
	first := stateAt(r.Pointer("state"), column)
	second := first
	second.Disp = int(r.float)
	s := rule(state{r.Load(vm.Mem(vm.Scalar, first)), r.Load(vm.Mem(vm.Scalar, second))}, r.values(vm.Scalar))
	r.StorePiece(first, r.op(vm.ZipLow, s.first.As(vm.Half), s.second.As(vm.Half)), 0)
	r.AddImm(r.k, 1)
}
