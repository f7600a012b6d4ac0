package avx2

import "github.com/anita/anita/asm/vm"

func (m *machine) LoadInt16(a vm.Addr) vm.Vec {
	dst := m.Reg(vm.Full)
	m.ctx.VPMOVSXWD(m.mem(a), m.operand(dst))
	m.ctx.VCVTDQ2PS(m.operand(dst), m.operand(dst))
	return dst
}

func (m *machine) StoreInt16(a vm.Addr, v vm.Vec) {
	ints := m.operand(m.Reg(vm.Half))
	m.ctx.VCVTPD2DQY(m.register(v), ints)
	m.ctx.VPACKSSDW(ints, ints, ints)
	m.ctx.VMOVQ(ints, m.mem(a))
}

func (m *machine) LoadFloat32(a vm.Addr) vm.Vec {
	dst := m.Reg(vm.Full)
	m.ctx.VCVTPS2PD(m.mem(a), m.operand(dst))
	return dst
}

func (m *machine) StoreFloat32(a vm.Addr, v vm.Vec) {
	singles := m.operand(m.Reg(vm.Half))
	m.ctx.VCVTPD2PSY(m.register(v), singles)
	m.ctx.VMOVUPS(singles, m.mem(a))
}
