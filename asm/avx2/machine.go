// Package avx2 translates the vector machine to AVX2 and FMA, or to AVX-512, through avo.
package avx2

import (
	"bytes"
	"fmt"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
	"github.com/mmcloughlin/avo/reg"

	"github.com/anita/anita/asm/vm"
)

type machine struct {
	ctx   *build.Context
	pool  vm.Pool
	sig   vm.Signature
	float vm.Float
	ints  []reg.GPVirtual
	fixed map[vm.Int]int
	vecs  []reg.VecVirtual

	avx512 bool
	mask   reg.OpmaskVirtual
}

// New returns a machine that writes amd64 assembly.
func New() vm.Machine { return &machine{ctx: build.NewContext(), fixed: map[vm.Int]int{}} }

func (m *machine) Func(name, signature string, f vm.Float) {
	m.sig, m.float = vm.ParseSignature(signature), f
	m.ctx.Function(name)
	m.ctx.Attributes(attr.NOSPLIT)
	m.ctx.Signature(m.sig.Signature)
}

func (m *machine) Assembly(header string) ([]byte, error) {
	m.ctx.StaticGlobal(masksName)
	m.ctx.DataAttributes(attr.RODATA | attr.NOPTR)
	for _, word := range m.pool.Masks {
		m.ctx.AppendDatum(operand.U64(word))
	}
	m.ctx.StaticGlobal(poolName)
	m.ctx.DataAttributes(attr.RODATA | attr.NOPTR)
	for _, word := range m.pool.Words {
		for range slotBytes / 8 {
			m.ctx.AppendDatum(operand.U64(word))
		}
	}
	file, err := m.ctx.Result()
	if err != nil {
		return nil, err
	}
	if err := pass.Concat(pass.Compile, pass.InstructionPass(checkRegisters)).Execute(file); err != nil {
		return nil, err
	}
	text, err := printer.NewGoAsm(printer.Config{Name: "avo"}).Print(file)
	return append([]byte(header), withoutFirstLine(text)...), err
}

// withoutFirstLine drops avo's own "Code generated" line.
func withoutFirstLine(text []byte) []byte {
	_, rest, _ := bytes.Cut(text, []byte("\n"))
	return rest
}

// checkRegisters refuses the frame pointer, the register that dynamic linking
// clobbers, and those that only AVX-512 has.
func checkRegisters(inst *ir.Instruction) error {
	for _, r := range inst.Registers() {
		p := reg.ToPhysical(r)
		if r.ID() == reg.RBP.ID() || r.ID() == reg.R15.ID() || r.Kind() == reg.KindVector && p.PhysicalIndex() > 15 {
			return fmt.Errorf("out of registers: %s needs %s", inst.Opcode, r.Asm())
		}
	}
	return nil
}

func (m *machine) newInt() (vm.Int, reg.GPVirtual) {
	r := m.ctx.GP64()
	m.ints = append(m.ints, r)
	return vm.Int(len(m.ints)), r
}

func (m *machine) gp(r vm.Int) reg.GPVirtual { return m.ints[r-1] }

func (m *machine) Fixed(n int) vm.Int {
	id, _ := m.newInt()
	m.fixed[id] = n
	return id
}

// number returns a register, or a Fixed number.
func (m *machine) number(r vm.Int) operand.Op {
	if n, ok := m.fixed[r]; ok {
		return operand.I32(n)
	}
	return m.gp(r)
}

func (m *machine) mem(a vm.Addr) operand.Mem {
	if a.Index == 0 {
		return operand.Mem{Base: m.gp(a.Base), Disp: a.Disp}
	}
	for ; a.Scale > 8; a.Scale /= 2 {
		a.Index = m.Lea(vm.Addr{Base: a.Index, Index: a.Index, Scale: 1})
	}
	return operand.Mem{Base: m.gp(a.Base), Index: m.gp(a.Index), Scale: uint8(a.Scale), Disp: a.Disp}
}

func (m *machine) move(src operand.Op) vm.Int {
	id, r := m.newInt()
	m.ctx.MOVQ(src, r)
	return id
}

func (m *machine) Pointer(name string) vm.Int { return m.move(m.sig.Arg(name)) }
func (m *machine) Len(name string) vm.Int     { return m.move(m.sig.Len(name)) }
func (m *machine) Imm(n int) vm.Int           { return m.move(operand.I32(n)) }

func (m *machine) Splat(w vm.Width, name string) vm.Vec { return m.broadcast(w, m.sig.Arg(name)) }

func (m *machine) SetInt(result string, r vm.Int) { m.ctx.MOVQ(m.gp(r), m.sig.Result(result)) }

func (m *machine) SetFloat(result string, v vm.Vec) {
	m.emit(moves, vm.Scalar, m.register(v.As(vm.Scalar)), m.sig.Result(result))
}

func (m *machine) Return() {
	m.ctx.VZEROUPPER()
	m.ctx.RET()
}

func (m *machine) Lea(a vm.Addr) vm.Int {
	src := m.mem(a)
	id, r := m.newInt()
	m.ctx.LEAQ(src, r)
	return id
}

func (m *machine) AddImm(r vm.Int, n int) { m.ctx.ADDQ(operand.I32(n), m.gp(r)) }

func (m *machine) Set(dst, src vm.Int, n int) {
	m.ctx.LEAQ(m.mem(vm.Addr{Base: src, Disp: n}), m.gp(dst))
}

func (m *machine) Difference(a, b vm.Int) vm.Int {
	r := m.move(m.gp(a))
	m.ctx.SUBQ(m.gp(b), m.gp(r))
	return r
}

func (m *machine) Product(a, b vm.Int) vm.Int {
	r := m.move(m.gp(a))
	m.ctx.IMULQ(m.gp(b), m.gp(r))
	return r
}

func (m *machine) Mask(a, b vm.Int) vm.Int {
	r := m.move(m.gp(a))
	m.ctx.ANDQ(m.number(b), m.gp(r))
	return r
}

func (m *machine) Masks() vm.Int {
	m.pool.Masks = vm.MaskWords()
	id, r := m.newInt()
	m.ctx.LEAQ(operand.NewDataAddr(operand.NewStaticSymbol(masksName), 0), r)
	return id
}

func (m *machine) LoadUint(size int, a vm.Addr) vm.Int {
	src := m.mem(a)
	if size == 8 {
		return m.move(src)
	}
	id, r := m.newInt()
	load := map[int]func(src, dst operand.Op){1: m.ctx.MOVBLZX, 2: m.ctx.MOVWLZX, 4: m.ctx.MOVL}
	load[size](src, r.As32())
	return id
}

func (m *machine) Fields(size, n int, r vm.Int) func() vm.Int {
	return func() vm.Int {
		if n--; n == 0 {
			return r
		}
		return m.takeLow(size, r)
	}
}

// takeLow returns the low bytes of a register, and shifts them out of it.
func (m *machine) takeLow(size int, from vm.Int) vm.Int {
	low, r := m.newInt()
	if size == 2 {
		m.ctx.MOVWLZX(m.gp(from).As16(), r.As32())
	} else {
		m.ctx.MOVL(m.gp(from).As32(), r.As32())
	}
	m.ctx.SHRQ(operand.U8(8*size), m.gp(from))
	return low
}

func (m *machine) StoreUint(size int, a vm.Addr, r vm.Int) {
	switch size {
	case 1:
		m.ctx.MOVB(m.gp(r).As8(), m.mem(a))
	case 2:
		m.ctx.MOVW(m.gp(r).As16(), m.mem(a))
	case 4:
		m.ctx.MOVL(m.gp(r).As32(), m.mem(a))
	default:
		m.ctx.MOVQ(m.gp(r), m.mem(a))
	}
}

func (m *machine) ShiftRight(r vm.Int, bits int) vm.Int {
	shifted := m.move(m.gp(r))
	m.ctx.SHRQ(operand.U8(bits), m.gp(shifted))
	return shifted
}

func (m *machine) Limit(r, bound vm.Int) {
	m.ctx.CMPQ(m.gp(r), m.gp(bound))
	m.ctx.CMOVQGT(m.gp(bound), m.gp(r))
}

func (m *machine) Prefetch(a vm.Addr) { m.ctx.PREFETCHT0(m.mem(a)) }
func (m *machine) Label(name string)  { m.ctx.Label(name) }

func (m *machine) Branch(a vm.Int, c vm.Cond, b vm.Int, label string) {
	jump := map[vm.Cond]func(operand.Op){
		vm.Less: m.ctx.JL, vm.GreaterEq: m.ctx.JGE, vm.Below: m.ctx.JB, vm.AboveEq: m.ctx.JAE, vm.NotEq: m.ctx.JNE,
	}
	m.ctx.CMPQ(m.gp(a), m.number(b))
	jump[c](operand.LabelRef(label))
}

func (m *machine) Jump(label string) { m.ctx.JMP(operand.LabelRef(label)) }
