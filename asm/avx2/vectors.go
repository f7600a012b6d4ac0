package avx2

import (
	"math"

	"github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/x86"

	"github.com/anita/anita/asm/vm"
)

// Constants are stored as whole vectors, so that they can be memory operands.
const (
	poolName  = "constants"
	slotBytes = 32
)

const masksName = "masks"

// family is one operation as packed double, packed single, scalar double and
// scalar single instructions. Without scalar forms, the packed ones serve.
type family [4]func(...operand.Op) (*ir.Instruction, error)

var (
	moves  = family{x86.VMOVUPD, x86.VMOVUPS, x86.VMOVSD, x86.VMOVSS}
	fused  = family{x86.VFMADD231PD, x86.VFMADD231PS, x86.VFMADD231SD, x86.VFMADD231SS}
	shifts = family{x86.VPSLLQ, x86.VPSLLD}
	binary = map[vm.Op]family{
		vm.Add:       {x86.VADDPD, x86.VADDPS, x86.VADDSD, x86.VADDSS},
		vm.Sub:       {x86.VSUBPD, x86.VSUBPS, x86.VSUBSD, x86.VSUBSS},
		vm.Mul:       {x86.VMULPD, x86.VMULPS, x86.VMULSD, x86.VMULSS},
		vm.Div:       {x86.VDIVPD, x86.VDIVPS, x86.VDIVSD, x86.VDIVSS},
		vm.Max:       {x86.VMAXPD, x86.VMAXPS, x86.VMAXSD, x86.VMAXSS},
		vm.Min:       {x86.VMINPD, x86.VMINPS, x86.VMINSD, x86.VMINSS},
		vm.UnzipEven: {nil, shuffle(0b10_00_10_00)},
		vm.UnzipOdd:  {nil, shuffle(0b11_01_11_01)},
		vm.And:       {x86.VANDPD, x86.VANDPS},
		vm.Or:        {x86.VORPD, x86.VORPS},
		vm.Xor:       {x86.VXORPD, x86.VXORPS},
		vm.ZipLow:    {x86.VUNPCKLPD, x86.VUNPCKLPS},
		vm.ZipHigh:   {x86.VUNPCKHPD, x86.VUNPCKHPS},
	}
)

// shuffle returns VSHUFPS with the given choice of lanes.
func shuffle(lanes operand.U8) func(...operand.Op) (*ir.Instruction, error) {
	return func(ops ...operand.Op) (*ir.Instruction, error) {
		return x86.VSHUFPS(append([]operand.Op{lanes}, ops...)...)
	}
}

func (m *machine) emit(f family, w vm.Width, ops ...operand.Op) {
	m.ctx.Instruction(m.instruction(f, w, ops...))
}

// combine emits an instruction that reads b, which may be memory, and a, and writes dst.
func (m *machine) combine(f family, dst, a, b vm.Vec) {
	source, suffixes := m.source(b)
	inst := m.instruction(f, a.Width, source, m.register(a), m.operand(dst))
	inst.Suffixes = suffixes
	m.ctx.Instruction(inst)
}

func (m *machine) instruction(f family, w vm.Width, ops ...operand.Op) *ir.Instruction {
	form := 0
	if m.float == vm.F32 {
		form = 1
	}
	if w == vm.Scalar && f[form+2] != nil {
		form += 2
	}
	return vm.Must(f[form](ops...))
}

// operand returns v as a register or as memory.
func (m *machine) operand(v vm.Vec) operand.Op {
	switch {
	case v.Reg != 0 && v.Width >= vm.ZMM:
		return m.vecs[v.Reg-1]
	case v.Reg != 0 && v.Width == vm.Full:
		return m.vecs[v.Reg-1].AsY()
	case v.Reg != 0:
		return m.vecs[v.Reg-1].AsX()
	case v.Addr.Base != 0:
		return m.mem(v.Addr)
	}
	return operand.NewDataAddr(operand.NewStaticSymbol(poolName), slotBytes*m.pool.Slot(m.float, v.Value))
}

// register returns v as a register, loading it if need be.
func (m *machine) register(v vm.Vec) operand.Op {
	if v.Reg == 0 {
		v = m.Load(v)
	}
	return m.operand(v)
}

func (m *machine) Reg(w vm.Width) vm.Vec {
	create := m.ctx.YMM
	if m.avx512 {
		create = m.ctx.ZMM
	}
	m.vecs = append(m.vecs, create())
	return vm.Vec{Width: w, Reg: len(m.vecs)}
}

func (m *machine) Load(v vm.Vec) vm.Vec {
	dst := m.Reg(v.Width)
	d := m.operand(dst)
	switch {
	case v.Width == vm.Masked && !v.IsConst():
		m.loadMasked(m.operand(v), d)
	case v.Reg != 0:
		m.ctx.VMOVAPD(m.operand(v), d)
	case v.Addr.Base == 0 && math.Float64bits(v.Value) == 0:
		m.ctx.VXORPD(d, d, d)
	case v.Width >= vm.ZMM && v.IsConst():
		return m.broadcast(v.Width, m.operand(v))
	default:
		m.emit(moves, v.Width, m.operand(v), d)
	}
	return dst
}

func (m *machine) LoadLane(v vm.Vec, lane int, a vm.Addr) {
	r := m.operand(v)
	if m.float == vm.F64 {
		m.ctx.VMOVHPD(m.mem(a), r, r)
		return
	}
	m.ctx.VINSERTPS(operand.U8(lane<<4), m.mem(a), r, r)
}

func (m *machine) broadcast(w vm.Width, src operand.Op) vm.Vec {
	dst := m.Reg(w)
	switch {
	case m.float == vm.F32:
		m.ctx.VBROADCASTSS(src, m.operand(dst))
	case w >= vm.Full:
		m.ctx.VBROADCASTSD(src, m.operand(dst))
	default:
		m.ctx.VMOVDDUP(src, m.operand(dst))
	}
	return dst
}

func (m *machine) Broadcast(w vm.Width, a vm.Addr) vm.Vec { return m.broadcast(w, m.mem(a)) }
func (m *machine) Spread(w vm.Width, v vm.Vec) vm.Vec     { return m.broadcast(w, m.operand(v)) }

func (m *machine) Store(a vm.Addr, v vm.Vec) {
	if v.Width == vm.Masked {
		m.emit(moves, v.Width, m.register(v), m.mask, m.mem(a))
		return
	}
	m.emit(moves, v.Width, m.register(v), m.mem(a))
}

func (m *machine) StorePiece(a vm.Addr, v vm.Vec, piece int) {
	store := []func(...operand.Op){m.ctx.VMOVLPS, m.ctx.VMOVHPS}[piece]
	store(m.operand(v), m.mem(a))
}

// Repeats compares the words with themselves, rotated by one to four lanes.
func (m *machine) Repeats(a vm.Addr) vm.Int {
	temporary := func() operand.Op { return m.operand(m.Reg(vm.Full)) }
	words, swapped, equal := temporary(), temporary(), temporary()
	m.ctx.VMOVDQU(m.mem(a), words)
	m.ctx.VPERM2I128(operand.U8(1), words, words, swapped)
	m.ctx.VPCMPEQD(swapped, words, equal)
	for lanes := 1; lanes < 4; lanes++ {
		rotated := temporary()
		m.ctx.VPALIGNR(operand.U8(4*lanes), words, swapped, rotated)
		m.ctx.VPCMPEQD(rotated, words, rotated)
		m.ctx.VPOR(rotated, equal, equal)
	}
	return m.signs(equal)
}

func (m *machine) Falls(a vm.Addr) vm.Int {
	rises, next := m.operand(m.Reg(vm.Full)), a
	next.Disp += 4
	m.ctx.VMOVDQU(m.mem(next), rises)
	m.ctx.VPCMPGTD(m.mem(a), rises, rises)
	bits := m.signs(rises)
	m.AddImm(bits, -0xff)
	return bits
}

// signs returns the top bit of each of eight lanes.
func (m *machine) signs(v operand.Op) vm.Int {
	id, r := m.newInt()
	m.ctx.VMOVMSKPS(v, r.As32())
	return id
}

func (m *machine) Apply(dst vm.Vec, op vm.Op, a, b vm.Vec) {
	f := binary[op]
	if a.Width == vm.Scalar && f[2] == nil && b.Addr.Base != 0 {
		b = m.Load(b) // a packed instruction would read past the element
	}
	m.combine(f, dst, a, b)
}

func (m *machine) MulAdd(acc, a, b vm.Vec) {
	m.combine(fused, acc, a, b)
}

func (m *machine) Sqrt(v vm.Vec) vm.Vec {
	dst := m.Reg(v.Width)
	m.emit(family{x86.VSQRTPD, x86.VSQRTPS}, v.Width, m.register(v), m.operand(dst))
	return dst
}

func (m *machine) IfNegative(x, a, b vm.Vec) vm.Vec {
	if x.Width >= vm.ZMM {
		return m.blendAVX512(x, a, b)
	}
	blend := m.ctx.VBLENDVPD
	if m.float == vm.F32 {
		blend = m.ctx.VBLENDVPS
	}
	dst := m.Reg(x.Width)
	blend(m.register(x), m.register(a), m.register(b), m.operand(dst))
	return dst
}

func (m *machine) ShiftLeft(v vm.Vec, bits int) vm.Vec {
	dst := m.Reg(v.Width)
	m.emit(shifts, v.Width, operand.U8(bits), m.register(v), m.operand(dst))
	return dst
}

func (m *machine) Join(low, high vm.Vec) vm.Vec {
	if low.Width == vm.Full {
		dst := m.Reg(vm.ZMM)
		m.ctx.VINSERTF64X4(operand.U8(1), m.operand(high), m.operand(low.As(vm.ZMM)), m.operand(dst))
		return dst
	}
	dst := m.Reg(vm.Full)
	m.ctx.VINSERTF128(operand.U8(1), m.operand(high), m.operand(low.As(vm.Full)), m.operand(dst))
	return dst
}

func (m *machine) High(v vm.Vec) vm.Vec {
	if v.Width == vm.ZMM {
		dst := m.Reg(vm.Full)
		m.ctx.VEXTRACTF64X4(operand.U8(1), m.operand(v), m.operand(dst))
		return dst
	}
	dst := m.Reg(vm.Half)
	m.ctx.VEXTRACTF128(operand.U8(1), m.operand(v), m.operand(dst))
	return dst
}

func (m *machine) Sum(v vm.Vec) vm.Vec {
	dst := m.Reg(vm.Scalar)
	src, d := m.operand(v), m.operand(dst)
	m.ctx.VUNPCKHPD(src, src, d)
	if m.float == vm.F64 {
		m.ctx.VADDSD(d, src, d)
		return dst
	}
	odd := m.operand(m.Reg(vm.Half))
	m.ctx.VADDPS(d, src, d)
	m.ctx.VMOVSHDUP(d, odd)
	m.ctx.VADDSS(odd, d, d)
	return dst
}

// Gather blends broadcasts. Those are plain loads, and a blend runs on more ports than an insertion does.
func (m *machine) Gather(size int, at func(piece int) vm.Addr) vm.Vec {
	dst := m.Reg(vm.Half)
	form, lanes := x86.VBROADCASTSS, 0b1
	if size == 8 {
		form, lanes = x86.VMOVDDUP, 0b11
	}
	broadcast := func(src, dst operand.Op) { m.ctx.Instruction(vm.Must(form(src, dst))) }
	broadcast(m.mem(at(0)), m.operand(dst))
	for piece := 1; piece < 16/size; piece++ {
		next := m.operand(m.Reg(vm.Half))
		broadcast(m.mem(at(piece)), next)
		m.ctx.VBLENDPS(operand.U8(lanes<<(piece*size/4)), next, m.operand(dst), m.operand(dst))
	}
	return dst
}

func (m *machine) Lane(v vm.Vec, lane int) vm.Vec {
	if lane == 0 {
		return v.As(vm.Scalar)
	}
	dst := m.Reg(vm.Scalar)
	m.ctx.VSHUFPS(operand.U8(lane), m.operand(v), m.operand(v), m.operand(dst))
	return dst
}
