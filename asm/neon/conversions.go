package neon

import "github.com/anita/anita/asm/vm"

// conversion is an instruction from one arrangement to another, which Go's assembler lacks.
// A name that ends in 2 works on the upper half of its narrow side.
type conversion struct {
	name     string
	bits     uint32
	to, from string
}

var (
	int16ToInt32     = [2]conversion{{"SXTL", 0x0f10a400, "4S", "4H"}, {"SXTL2", 0x4f10a400, "4S", "8H"}}
	int64ToInt32     = [2]conversion{{"XTN", 0x0ea12800, "2S", "2D"}, {"XTN2", 0x4ea12800, "4S", "2D"}}
	float32ToFloat64 = [2]conversion{{"FCVTL", 0x0e617800, "2D", "2S"}, {"FCVTL2", 0x4e617800, "2D", "4S"}}
	float64ToFloat32 = [2]conversion{{"FCVTN", 0x0e616800, "2S", "2D"}, {"FCVTN2", 0x4e616800, "4S", "2D"}}

	int32ToInt16   = conversion{"XTN", 0x0e612800, "4H", "4S"}
	int32ToFloat32 = conversion{"SCVTF", 0x4e21d800, "4S", "4S"}
	float64ToInt64 = conversion{"FCVTNS", 0x4e61a800, "2D", "2D"}
)

func (m *machine) convert(c conversion, dst, src *register) {
	render := func(numbers []int) string { return word(c.name, c.bits, numbers, []string{c.to, c.from}) }
	m.code = append(m.code, instruction{regs: []*register{dst, src}, render: render})
}

// widen loads 16 bytes, and converts each half to one register of a Full vector.
func (m *machine) widen(c [2]conversion, a vm.Addr) vm.Vec {
	src, dst := m.halves(vm.Mem(vm.Half, a))[0], m.Reg(vm.Full)
	for i, d := range m.halves(dst) {
		m.convert(c[i], d, src)
	}
	return dst
}

// narrow converts a Full vector to a Half one.
func (m *machine) narrow(c [2]conversion, v vm.Vec) vm.Vec {
	dst := m.Reg(vm.Half)
	for i, src := range m.halves(v) {
		m.convert(c[i], m.halves(dst)[0], src)
	}
	return dst
}

func (m *machine) LoadInt16(a vm.Addr) vm.Vec {
	dst := m.widen(int16ToInt32, a)
	for _, d := range m.halves(dst) {
		m.convert(int32ToFloat32, d, d)
	}
	return dst
}

func (m *machine) StoreInt16(a vm.Addr, v vm.Vec) {
	int64s := m.Reg(vm.Full)
	for i, src := range m.halves(v) {
		m.convert(float64ToInt64, m.halves(int64s)[i], src)
	}
	ints := m.narrow(int64ToInt32, int64s)
	m.convert(int32ToInt16, m.halves(ints)[0], m.halves(ints)[0])
	m.Store(a, ints.As(vm.Scalar)) // as one F64
}

func (m *machine) LoadFloat32(a vm.Addr) vm.Vec     { return m.widen(float32ToFloat64, a) }
func (m *machine) StoreFloat32(a vm.Addr, v vm.Vec) { m.Store(a, m.narrow(float64ToFloat32, v)) }
