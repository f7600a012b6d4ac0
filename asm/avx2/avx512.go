package avx2

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/x86"

	"github.com/anita/anita/asm/vm"
)

// This file has what AVX-512 does in another way.

// NewAVX512 returns a machine that also has the widths ZMM and Masked. It needs AVX-512 F, DQ and VL, and BMI2.
func NewAVX512() vm.Machine {
	return &machine{ctx: build.NewContext(), fixed: map[vm.Int]int{}, avx512: true}
}

// SetMask implements vm.Masker.
func (m *machine) SetMask(lanes vm.Int) {
	bits := m.gp(m.Imm(-1))
	m.ctx.BZHIQ(m.gp(lanes), bits, bits)
	m.mask = m.ctx.K()
	m.ctx.KMOVW(bits.As32(), m.mask)
}

// LoadTwice implements vm.Masker.
func (m *machine) LoadTwice(a vm.Addr) vm.Vec {
	dst := m.Reg(vm.ZMM)
	m.ctx.VBROADCASTF64X4(m.mem(a), m.operand(dst))
	return dst
}

// HighSquarer implements vm.Masker.
func (m *machine) HighSquarer() func(vm.Vec) {
	high := m.ctx.K()
	m.ctx.KMOVW(m.gp(m.Imm(0xff00)).As32(), high)
	return func(v vm.Vec) { m.ctx.VMULPS(m.operand(v), m.operand(v), high, m.operand(v)) }
}

// RoughInverseRoot implements vm.Masker.
func (m *machine) RoughInverseRoot(v vm.Vec) vm.Vec {
	dst := m.Reg(v.Width)
	m.emit(family{x86.VRSQRT14PD, x86.VRSQRT14PS}, v.Width, m.register(v), m.operand(dst))
	return dst
}

func (m *machine) loadMasked(src, dst operand.Op) {
	inst := m.instruction(moves, vm.Masked, src, m.mask, dst)
	inst.Suffixes, inst.Inputs = []string{"Z"}, inst.Inputs[:2] // it zeroes the other lanes, so it does not read dst
	m.ctx.Instruction(inst)
}

// source returns v as the operand of an instruction that may read memory, and the suffixes which that needs.
func (m *machine) source(v vm.Vec) (op operand.Op, suffixes []string) {
	switch {
	case v.Width >= vm.ZMM && v.IsConst(): // the pool is not aligned for 512-bit loads
		return m.operand(v), []string{"BCST"}
	case v.Width == vm.Masked:
		return m.register(v), nil
	}
	return m.operand(v), nil
}

func (m *machine) blendAVX512(x, a, b vm.Vec) vm.Vec {
	dst, negative := m.Reg(x.Width), m.ctx.K()
	signs := m.ctx.VPMOVQ2M
	if m.float == vm.F32 {
		signs = m.ctx.VPMOVD2M
	}
	signs(m.register(x), negative)
	inst := m.instruction(family{x86.VBLENDMPD, x86.VBLENDMPS}, x.Width, m.register(a), m.register(b), negative, m.operand(dst))
	inst.Inputs = inst.Inputs[:3] // avo takes the mask for one that merges into dst
	m.ctx.Instruction(inst)
	return dst
}
