package main

import (
	"math"
	"math/bits"

	"github.com/anita/anita/asm/vm"
)

// precision holds what the logistic functions need to know of a type.
type precision struct {
	mantissa, bias int
	ln2High        float64 // ln 2, rounded to the type
	ln2Low         float64 // the rest
	exp, atanh     []float64
}

// The degrees are the lowest that keep the error well under half an ulp.
var precisions = map[vm.Float]precision{
	vm.F64: {52, 1023, 0x1.62e42fefa39efp-1, math.Ln2 - 0x1.62e42fefa39efp-1, expTail(9), atanhTail(9)},
	vm.F32: {23, 127, 0x1.62e43p-1, math.Ln2 - 0x1.62e43p-1, expTail(4), atanhTail(3)},
}

// rounder returns a number whose addition rounds to an integer k, and leaves k + bias in the low bits.
func (p precision) rounder(w vm.Width) vm.Vec {
	return vm.Const(w, math.Ldexp(1.5, p.mantissa)+float64(p.bias))
}

func signBit(w vm.Width) vm.Vec { return vm.Const(w, math.Copysign(0, -1)) }

func (g *gen) negate(x vm.Vec) vm.Vec { return g.op(vm.Xor, x, signBit(x.Width)) }

func (g *gen) abs(x vm.Vec) vm.Vec { return g.negate(g.negative(x)) }

// estrin evaluates a polynomial as a tree, whose latency is half of Horner's.
// powers holds x, x², x⁴ and so on.
func (g *gen) estrin(coef []float64, powers []vm.Vec) vm.Vec {
	if len(coef) == 1 {
		return vm.Const(powers[0].Width, coef[0])
	}
	level := bits.Len(uint(len(coef)-1)) - 1
	high := g.estrin(coef[1<<level:], powers)
	low := g.estrin(coef[:1<<level], powers)
	if low.Reg == 0 {
		low = g.Load(low)
	}
	g.MulAdd(low, powers[level], high)
	return low
}

// powers returns x, x², x⁴ and so on, as far as a polynomial needs them.
func (g *gen) powers(x vm.Vec, coef []float64) []vm.Vec {
	out := []vm.Vec{x}
	for n := 2; n < len(coef); n *= 2 {
		x = g.mul(x, x)
		out = append(out, x)
	}
	return out
}

// decay returns exp(−|x|), which cannot overflow.
func (g *gen) decay(x vm.Vec) vm.Vec {
	e, rest := g.decayParts(x)
	g.MulAdd(e, e, rest)
	return e
}

// decayParts writes exp(−|x|) as power·(1 + rest), where power is 2ᵏ and rest is small.
// It splits −|x| into k·ln 2 + r, and builds 2ᵏ in the exponent field.
func (g *gen) decayParts(x vm.Vec) (power, rest vm.Vec) {
	p, w := precisions[g.float], x.Width
	// At this floor the exponent field of 2ᵏ is zero, and so is the result.
	floor := vm.Const(w, -float64(p.bias)*math.Ln2)
	r := g.op(vm.Max, floor, g.op(vm.Or, x, signBit(w)))
	round := p.rounder(w)
	biased := g.Load(round)
	g.MulAdd(biased, r, vm.Const(w, math.Log2E))
	k := g.op(vm.Sub, biased, round)
	g.MulAdd(r, k, vm.Const(w, -p.ln2High))
	g.MulAdd(r, k, vm.Const(w, -p.ln2Low))

	powers := g.powers(r, p.exp)
	g.MulAdd(r, powers[1], g.estrin(p.exp, powers))
	return g.ShiftLeft(biased, p.mantissa), r
}

// log1p returns ln(1 + e) for 0 ≤ e ≤ 1, as 2·atanh(s) with s = e/(2 + e).
// Writing 2s as e − s·e keeps the rounding of s out of the leading term.
func (g *gen) log1p(e vm.Vec) vm.Vec {
	coef := precisions[g.float].atanh
	s := g.op(vm.Div, e, g.add(e, vm.Const(e.Width, 2)))
	z := g.mul(s, s)
	tail := g.estrin(coef, g.powers(z, coef))
	rest := g.negate(e)
	g.MulAdd(rest, z, tail)
	sum := g.Load(e)
	g.MulAdd(sum, s, rest)
	return sum
}

// sigmoidFrom returns σ(x), given e = exp(−|x|).
func (g *gen) sigmoidFrom(x, e vm.Vec) vm.Vec {
	one := vm.Const(x.Width, 1)
	return g.op(vm.Div, g.IfNegative(x, e, one), g.add(e, one))
}

func (g *gen) positivePart(x vm.Vec) vm.Vec { return g.op(vm.Max, x, vm.Const(x.Width, 0)) }

func (g *gen) sigmoid(x vm.Vec) vm.Vec    { return g.sigmoidFrom(x, g.decay(x)) }
func (g *gen) derivative(x vm.Vec) vm.Vec { return g.negate(g.sigmoid(g.negate(x))) }

func (g *gen) loss(x vm.Vec) vm.Vec {
	return g.add(g.log1p(g.decay(x)), g.positivePart(g.negate(x)))
}

// elementwise returns the kernel dst[i] = f(x[i]).
func elementwise(f func(*gen, vm.Vec) vm.Vec) func(*gen) {
	return func(g *gen) {
		dst, x := g.Pointer("dst"), g.Pointer("x")
		g.sweep(g.Len("x"), 1, func(p piece) { g.Store(p.addr(dst), f(g, g.Load(p.of(x)))) })
		g.Return()
	}
}

// compound sets the register p to (1 + p)(1 + e) − 1 without forming 1 + p,
// so that a tiny p keeps its digits.
func (g *gen) compound(p, e vm.Vec) vm.Vec {
	g.MulAdd(p, p, e)
	g.accumulate(p, e)
	return p
}

// slopes writes each row's derivative. The summed loss is
// linear + log1p(product): one logarithm serves all rows.
func slopes(g *gen) {
	slope, margin, y := g.Pointer("slope"), g.Pointer("margin"), g.Pointer("y")
	linear, product := g.newSums(1), g.newSums(1)
	g.sweep(g.Len("slope"), 1, func(p piece) {
		minusY := g.negate(p.of(y))
		u := g.mul(minusY, p.of(margin))
		e := g.decay(u)
		g.Store(p.addr(slope), g.mul(minusY, g.sigmoidFrom(u, e)))
		g.accumulate(linear.of(p), g.positivePart(u))
		g.compound(product.of(p), p.inside(e))
	})
	g.SetFloat("linear", g.reduce(linear))
	g.SetFloat("product", g.compoundLanes(product.full[0], product.tail))
	g.Return()
}

// compoundLanes compounds every lane of v into the Scalar register p.
func (g *gen) compoundLanes(v, p vm.Vec) vm.Vec {
	for v.Width > vm.Half {
		v = g.compound(g.High(v), v.As(v.Width-1))
	}
	second := g.op(vm.ZipHigh, v, v)
	return g.compound(g.compound(p, v.As(vm.Scalar)), second.As(vm.Scalar))
}

// weightedSlopes is slopes with row weights, which need a logarithm a row.
func weightedSlopes(g *gen) {
	slope, margin, y, weight := g.Pointer("slope"), g.Pointer("margin"), g.Pointer("y"), g.Pointer("weight")
	loss := g.newSums(1)
	g.sweep(g.Len("slope"), 1, func(p piece) {
		minusY := g.negate(p.of(y))
		u := g.mul(minusY, p.of(margin))
		e := g.decay(u)
		g.Store(p.addr(slope), g.mul(g.mul(minusY, p.of(weight)), g.sigmoidFrom(u, e)))
		g.MulAdd(loss.of(p), g.add(g.log1p(e), g.positivePart(u)), p.of(weight))
	})
	g.SetFloat("loss", g.reduce(loss))
	g.Return()
}

// curve returns the kernel dst = curvature∘x. A row's curvature follows from
// its slope s and its weight ω, as |s|·(1 − |s|/ω).
func curve(weighted bool) func(*gen) {
	return func(g *gen) {
		dst, x, slope, weight := g.Pointer("dst"), g.Pointer("x"), g.Pointer("slope"), g.Pointer("weight")
		g.sweep(g.Len("x"), 2, func(p piece) {
			size := g.abs(p.of(slope))
			miss := size
			if weighted {
				miss = g.op(vm.Div, size, g.atLeastNormal(p.of(weight)))
			}
			g.Store(p.addr(dst), g.mul(g.mul(size, p.of(x)), g.op(vm.Sub, vm.Const(p.width, 1), miss)))
		})
		g.Return()
	}
}

// atLeastNormal makes x ≥ 0 safe to divide by.
func (g *gen) atLeastNormal(x vm.Vec) vm.Vec { return g.op(vm.Max, x, vm.Const(x.Width, 0x1p-1022)) }
