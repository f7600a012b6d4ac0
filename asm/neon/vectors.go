package neon

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/anita/anita/asm/vm"
)

const slotBytes = 16

// vector emits a vector instruction. In format, .T stands for the arrangement
// of the function's element type and .E for one element.
func (m *machine) vector(format string, regs ...*register) {
	names := strings.NewReplacer(".T", ".D2", ".E", ".D")
	if m.float == vm.F32 {
		names = strings.NewReplacer(".T", ".S4", ".E", ".S")
	}
	m.emit(names.Replace(format), regs...)
}

func (m *machine) move(w vm.Width) string {
	switch {
	case w != vm.Scalar:
		return "FMOVQ"
	case m.float == vm.F32:
		return "FMOVS"
	}
	return "FMOVD"
}

func (m *machine) bind(w vm.Width, low, high *register) vm.Vec {
	m.vecs = append(m.vecs, [2]*register{low, high})
	return vm.Vec{Width: w, Reg: len(m.vecs)}
}

func (m *machine) Reg(w vm.Width) vm.Vec {
	return m.bind(w, &register{vector: true}, &register{vector: true})
}

// halves returns the one or two registers of v, loading it if need be.
// They are only to be read, unless v is a register.
func (m *machine) halves(v vm.Vec) []*register {
	switch {
	case v.Reg != 0:
	case v.Addr.Base != 0:
		v = m.Load(v)
	default:
		both := m.halves(m.Load(v.As(vm.Half)))[0]
		v = m.bind(v.Width, both, both)
	}
	if v.Width == vm.Full {
		return m.vecs[v.Reg-1][:]
	}
	return m.vecs[v.Reg-1][:1:1]
}

// part returns the operand for half i of the vector at a.
func (m *machine) part(w vm.Width, a vm.Addr, i int) (string, []*register) {
	a.Disp += 16 * i
	if w == vm.Scalar {
		return m.mem(int(m.float), a)
	}
	return m.mem(16, a)
}

// pairs reports whether one instruction can move both halves of a vector at a.
func pairs(w vm.Width, a vm.Addr) bool {
	const reach = pairReach * slotBytes
	return w == vm.Full && a.Disp%16 == 0 && a.Disp >= -reach && a.Disp < reach
}

func (m *machine) Load(v vm.Vec) vm.Vec {
	dst := m.Reg(v.Width)
	if v.Reg == 0 && !v.IsConst() && pairs(v.Width, v.Addr) {
		src, regs := m.mem(32, v.Addr)
		m.emit("FLDPQ "+src+", (F%d, F%d)", append(regs, m.halves(dst)...)...)
		return dst
	}
	for i, d := range m.halves(dst) {
		switch {
		case v.Reg != 0:
			m.emit("VMOV V%d.B16, V%d.B16", m.halves(v)[i], d)
		case v.Addr.Base != 0:
			src, regs := m.part(v.Width, v.Addr, i)
			m.emit(m.move(v.Width)+" "+src+", F%d", append(regs, d)...)
		case math.Float64bits(v.Value) == 0:
			m.emit("VMOVI $0, V%d.B16", d)
		default:
			if m.function.pool == nil {
				m.function.pool = &register{}
			}
			disp := slotBytes * m.pool.Slot(m.float, v.Value)
			m.emit(fmt.Sprintf("%s %d(R%%d), F%%d", m.move(v.Width), disp), m.function.pool, d)
		}
	}
	return dst
}

func (m *machine) LoadLane(v vm.Vec, lane int, a vm.Addr) {
	m.vector(fmt.Sprintf("VLD1 (R%%d), V%%d.E[%d]", lane), m.exact(a), m.halves(v)[0])
}

func (m *machine) Broadcast(w vm.Width, a vm.Addr) vm.Vec {
	dst := m.Reg(w)
	src := m.exact(a)
	for _, d := range m.halves(dst) {
		m.vector("VLD1R (R%d), [V%d.T]", src, d)
	}
	return dst
}

func (m *machine) Spread(w vm.Width, v vm.Vec) vm.Vec {
	dst := m.Reg(w)
	for _, d := range m.halves(dst) {
		m.vector("VDUP V%d.E[0], V%d.T", m.halves(v)[0], d)
	}
	return dst
}

func (m *machine) Store(a vm.Addr, v vm.Vec) {
	if pairs(v.Width, a) {
		src := slices.Clone(m.halves(v))
		dst, regs := m.mem(32, a)
		m.emit("FSTPQ (F%d, F%d), "+dst, append(src, regs...)...)
		return
	}
	for i, src := range m.halves(v) {
		dst, regs := m.part(v.Width, a, i)
		m.emit(m.move(v.Width)+" F%d, "+dst, append([]*register{src}, regs...)...)
	}
}

func (m *machine) StorePiece(a vm.Addr, v vm.Vec, piece int) {
	if piece == 1 {
		m.emit("VST1 V%d.D[1], (R%d)", m.halves(v)[0], m.exact(a))
		return
	}
	dst, regs := m.mem(8, a)
	m.emit("FMOVD F%d, "+dst, append(m.halves(v), regs...)...)
}

// Repeats compares the words with themselves, rotated by one to four lanes.
func (m *machine) Repeats(a vm.Addr) vm.Int {
	words, equal := m.halves(vm.Mem(vm.Full, a)), &register{vector: true}
	m.emit("VCMEQ V%d.S4, V%d.S4, V%d.S4", words[0], words[1], equal)
	for lanes := 1; lanes < 4; lanes++ {
		for i, half := range words {
			rotated := &register{vector: true}
			m.emit(fmt.Sprintf("VEXT $%d, V%%d.B16, V%%d.B16, V%%d.B16", 4*lanes), words[1-i], half, rotated)
			m.emit("VCMEQ V%d.S4, V%d.S4, V%d.S4", half, rotated, rotated)
			m.emit(assembled[vm.Or], rotated, equal, equal)
		}
	}
	return m.sumWords(equal)
}

func (m *machine) Falls(a vm.Addr) vm.Int {
	next := a
	next.Disp += 4
	words, falls := m.halves(vm.Mem(vm.Full, a)), m.halves(vm.Mem(vm.Full, next))
	for i, half := range falls {
		m.encode(cmge, half, words[i], half)
	}
	m.emit(assembled[vm.Or], falls[0], falls[1], falls[0])
	return m.sumWords(falls[0])
}

// sumWords adds up four 32-bit words, and overwrites them.
func (m *machine) sumWords(v *register) vm.Int {
	m.emit("VADDV V%d.S4, V%d", v, v)
	return m.define("VMOV V%d.S[0]", v)
}

var assembled = map[vm.Op]string{
	vm.And:       "VAND V%d.B16, V%d.B16, V%d.B16",
	vm.Or:        "VORR V%d.B16, V%d.B16, V%d.B16",
	vm.Xor:       "VEOR V%d.B16, V%d.B16, V%d.B16",
	vm.ZipLow:    "VZIP1 V%d.T, V%d.T, V%d.T",
	vm.ZipHigh:   "VZIP2 V%d.T, V%d.T, V%d.T",
	vm.UnzipEven: "VUZP1 V%d.T, V%d.T, V%d.T",
	vm.UnzipOdd:  "VUZP2 V%d.T, V%d.T, V%d.T",
}

func (m *machine) Apply(dst vm.Vec, op vm.Op, a, b vm.Vec) {
	as, bs := m.halves(a), m.halves(b)
	for i, d := range m.halves(dst) {
		if format, ok := assembled[op]; ok {
			m.vector(format, bs[i], as[i], d)
		} else {
			m.encode(encoded[op], d, as[i], bs[i])
		}
	}
}

func (m *machine) MulAdd(acc, a, b vm.Vec) {
	as, bs := m.halves(a), m.halves(b)
	for i, d := range m.halves(acc) {
		m.vector("VFMLA V%d.T, V%d.T, V%d.T", bs[i], as[i], d)
	}
}

func (m *machine) Sqrt(v vm.Vec) vm.Vec {
	dst := m.Reg(v.Width)
	for i, src := range m.halves(v) {
		m.encode(fsqrt, m.halves(dst)[i], src)
	}
	return dst
}

func (m *machine) IfNegative(x, a, b vm.Vec) vm.Vec {
	dst := m.Reg(x.Width)
	xs, as, bs := m.halves(x), m.halves(a), m.halves(b)
	for i, d := range m.halves(dst) {
		m.encode(fcmlt, d, xs[i])
		m.emit("VBSL V%d.B16, V%d.B16, V%d.B16", bs[i], as[i], d)
	}
	return dst
}

func (m *machine) ShiftLeft(v vm.Vec, bits int) vm.Vec {
	dst := m.Reg(v.Width)
	for i, src := range m.halves(v) {
		m.vector(fmt.Sprintf("VSHL $%d, V%%d.T, V%%d.T", bits), src, m.halves(dst)[i])
	}
	return dst
}

func (m *machine) Join(low, high vm.Vec) vm.Vec {
	return m.bind(vm.Full, m.halves(low)[0], m.halves(high)[0])
}

func (m *machine) High(v vm.Vec) vm.Vec { return m.bind(vm.Half, m.halves(v)[1], nil) }

func (m *machine) Sum(v vm.Vec) vm.Vec {
	dst := m.Reg(vm.Scalar)
	src, d := m.halves(v)[0], m.halves(dst)[0]
	m.encode(faddp, d, src, src)
	if m.float == vm.F32 {
		m.encode(faddp, d, d, d)
	}
	return dst
}

func (m *machine) Gather(size int, at func(piece int) vm.Addr) vm.Vec {
	dst, element := m.Reg(vm.Half), map[int]string{4: "S", 8: "D"}[size]
	src, regs := m.mem(size, at(0))
	m.emit("FMOV"+element+" "+src+", F%d", append(regs, m.halves(dst)[0])...)
	for piece := 1; piece < 16/size; piece++ {
		m.emit(fmt.Sprintf("VLD1 (R%%d), V%%d.%s[%d]", element, piece), m.exact(at(piece)), m.halves(dst)[0])
	}
	return dst
}

func (m *machine) Lane(v vm.Vec, lane int) vm.Vec {
	if lane == 0 {
		return v.As(vm.Scalar)
	}
	dst := m.Reg(vm.Scalar)
	m.vector(fmt.Sprintf("VDUP V%%d.E[%d], V%%d.T", lane), m.halves(v)[0], m.halves(dst)[0])
	return dst
}
