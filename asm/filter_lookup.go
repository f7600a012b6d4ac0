package main

import (
	"math"

	"github.com/anita/anita/asm/vm"
)

const (
	hashArguments = "directory []*[4096]struct{ Key uint32; ScaledPlace int32; Inverse, Usual T }, factor uint64"
	aimType       = "func(idx []int32, addresses []uintptr, " + hashArguments + ")"
	lookUpType    = "func(idx []int32, values []T, scaledPlaces []int32, addresses, bases []uintptr, " +
		hashArguments + ") (done int)"
)

// These are as in package filter.
const (
	bucketBits, directoryBits, pageBits = 12, 20, 10 + 3
	unitLift                            = 0x1p-10
	clip, leastUsual, mostUsual         = 4, 0.375, 2
	usualRate                           = 1.0 / 32
	negligible                          = 1e-20
)

// The fields of a slot.
const (
	slotKey = iota
	slotScaledPlace
	slotInverse
	slotUsual
)

// lookUp generates the search of the stream learner's table, as Table.lookUpGo in package filter does it.
type lookUp struct {
	*gen

	tracks                                  bool // it keeps each column's usual size
	k, idx, values, scaledPlaces, addresses vm.Int
	bases                                   vm.Int
}

// aim sets each address to that of the first slot of a column, and starts to fetch it.
func aim(g *gen) {
	const unroll = 4
	idx, addresses, k := g.Pointer("idx"), g.Pointer("addresses"), g.Imm(0)
	h, n, several := g.newHash(), g.Len("idx"), g.newLabel("several")
	some := func(count int, home func(column vm.Int) (bucket, at vm.Int), fetches bool) {
		g.loop(k, n, count, func() {
			for disp := range count {
				bucket, at := home(g.LoadUint(4, g.at(idx, k, disp)))
				slot := g.Lea(vm.Addr{Base: bucket, Index: at, Scale: 8})
				if fetches {
					g.Prefetch(vm.Addr{Base: slot})
				}
				g.StoreUint(8, vm.Addr{Base: addresses, Index: k, Scale: 8, Disp: 8 * disp}, slot)
			}
		})
	}
	g.Branch(h.size, vm.NotEq, g.Fixed(1), several)
	only := g.LoadUint(8, vm.Addr{Base: h.directory})
	some(unroll, func(column vm.Int) (bucket, at vm.Int) { return only, h.first(h.Product(column, h.factor)) }, false)
	g.Label(several)
	some(unroll, h.home, true)
	some(1, h.home, true)
	g.Return()
}

func (l lookUp) entries(g *gen) {
	l.gen, l.k, l.idx, l.values = g, g.Imm(0), g.Pointer("idx"), g.Pointer("values")
	l.scaledPlaces, l.addresses, l.bases = g.Pointer("scaledPlaces"), g.Pointer("addresses"), g.Pointer("bases")
	n := g.Len("values")
	next, found, miss := g.newLabel("entry"), g.newLabel("found"), g.newLabel("miss")
	g.Branch(l.k, vm.GreaterEq, n, stop)
	g.Label(next)
	slot := g.LoadUint(8, l.address())
	g.Branch(g.LoadUint(4, g.at(slot, 0, slotKey)), vm.NotEq, l.key(), miss)
	g.Label(found)
	l.scale(g.at(slot, 0, slotInverse), g.at(slot, 0, slotUsual))
	l.locate(g.LoadUint(4, g.at(slot, 0, slotScaledPlace)))
	g.AddImm(l.k, 1)
	g.Branch(l.k, vm.Less, n, next)
	g.Label(stop)
	g.SetInt("done", l.k)
	g.Return()

	g.Label(miss)
	l.search(slot, found)
	g.SetInt("done", l.k)
	g.Return()
}

func (l lookUp) address() vm.Addr { return vm.Addr{Base: l.addresses, Index: l.k, Scale: 8} }
func (l lookUp) column() vm.Int   { return l.LoadUint(4, l.at(l.idx, l.k, 0)) }
func (l lookUp) key() vm.Int      { return l.Lea(vm.Addr{Base: l.column(), Disp: 1}) }

// search sets slot to the column's and jumps to found, or else goes on. It starts afresh, since the bucket may have split after aim.
func (l lookUp) search(slot vm.Int, found string) {
	probe := l.newLabel("probe")
	bucket, at := l.newHash().home(l.column())
	l.Label(probe)
	l.Set(slot, l.Lea(vm.Addr{Base: bucket, Index: at, Scale: 8}), 0)
	l.Branch(l.Difference(l.key(), l.LoadUint(4, l.at(slot, 0, slotKey))), vm.Below, l.Fixed(1), found)
	l.AddImm(at, 2)
	l.Set(at, l.Mask(at, l.Fixed(evenSlots)), 0)
	l.Branch(l.LoadUint(4, l.at(slot, 0, slotScaledPlace)), vm.NotEq, l.Fixed(0), probe)
}

// hash finds where a search starts.
type hash struct {
	*gen

	directory, size, factor vm.Int
}

func (g *gen) newHash() hash {
	return hash{g, g.Pointer("directory"), g.Len("directory"), g.Pointer("factor")}
}

// evenSlots masks twice the number of a slot.
const evenSlots = 2<<bucketBits - 2

// home returns a column's bucket, and twice the number of its first slot there, since an index is scaled by 8 at most.
func (h hash) home(column vm.Int) (bucket, at vm.Int) {
	product := h.Product(column, h.factor)
	at = h.first(product)
	low := h.Mask(h.ShiftRight(product, 32), h.Fixed(1<<directoryBits-1))
	position := h.ShiftRight(h.Product(low, h.size), directoryBits)
	return h.LoadUint(8, vm.Addr{Base: h.directory, Index: position, Scale: 8}), at
}

func (h hash) first(product vm.Int) vm.Int {
	return h.Mask(h.ShiftRight(product, 64-bucketBits-1), h.Fixed(evenSlots))
}

// locate writes the entry's scaled place and address.
func (l lookUp) locate(scaledPlace vm.Int) {
	l.StoreUint(4, l.at(l.scaledPlaces, l.k, 0), scaledPlace)
	base := l.LoadUint(8, vm.Addr{Base: l.bases, Index: l.ShiftRight(scaledPlace, pageBits), Scale: 8})
	l.StoreUint(8, l.address(), l.Lea(vm.Addr{Base: base, Index: scaledPlace, Scale: 8}))
}

// scale puts the entry's value in its column's units.
func (l lookUp) scale(inverse, usual vm.Addr) {
	value := l.at(l.values, l.k, 0)
	raw := l.Load(vm.Mem(vm.Scalar, value))
	units := l.mul(raw, vm.Mem(vm.Scalar, inverse))
	if l.tracks {
		l.count(usual, raw, units)
	}
	l.Store(value, units)
}

// count adds a value to its column's usual size, if that is within its band. Sizes are ordered as their bits are.
func (l lookUp) count(usual vm.Addr, raw, units vm.Vec) {
	least, most := int(math.Float32bits(leastUsual)), int(math.Float32bits(mostUsual))
	l.Branch(l.Lea(vm.Addr{Base: l.LoadUint(4, usual), Disp: -least}), vm.AboveEq, l.Fixed(most-least), stop)
	last := l.Load(vm.Mem(vm.Scalar, usual))
	negated := l.op(vm.Max, l.negative(units), vm.Const(vm.Scalar, -clip))
	next := l.Load(last)
	l.MulAdd(next, l.add(negated, last), vm.Const(vm.Scalar, -usualRate))
	l.Store(usual, l.IfNegative(l.add(l.negative(raw), vm.Const(vm.Scalar, negligible)), next, last))
}

// negative returns −|x|.
func (g *gen) negative(x vm.Vec) vm.Vec { return g.op(vm.Or, x, signBit(x.Width)) }

// roundUnits rounds values as Round in package filter does, and sums by how much they go beyond the clip.
func roundUnits(g *gen) {
	values, excess := g.Pointer("values"), g.newSums(1)
	g.sweep(g.Len("values"), 1, func(p piece) {
		lift := vm.Const(p.width, unitLift)
		rounded := g.op(vm.Sub, g.add(g.Load(p.of(values)), lift), lift)
		g.Store(p.addr(values), rounded)
		beyond := g.op(vm.Sub, vm.Const(p.width, -clip), g.negative(rounded))
		g.accumulate(excess.of(p), g.op(vm.Max, vm.Const(p.width, 0), beyond))
	})
	g.SetFloat("excess", g.reduce(excess))
	g.Return()
}
