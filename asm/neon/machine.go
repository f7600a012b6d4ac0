// Package neon translates the vector machine to Go's arm64 assembly.
package neon

import (
	"bytes"
	"fmt"
	"math/bits"

	"github.com/anita/anita/asm/vm"
)

type function struct {
	name string
	sig  vm.Signature
	code []instruction
	pool *register // the address of the constants; nil if none is used
}

type machine struct {
	*function // the one being written

	funcs []*function
	pool  vm.Pool
	float vm.Float
	ints  []*register
	fixed map[vm.Int]int
	vecs  [][2]*register
	sums  map[vm.Addr]*register // Base + Index·Scale, while it is still valid
}

// New returns a machine that writes arm64 assembly.
func New() vm.Machine { return &machine{fixed: map[vm.Int]int{}, sums: map[vm.Addr]*register{}} }

func (m *machine) Func(name, signature string, f vm.Float) {
	m.function, m.float = &function{name: name, sig: vm.ParseSignature(signature)}, f
	m.funcs = append(m.funcs, m.function)
}

func (m *machine) Assembly(header string) ([]byte, error) {
	out := bytes.NewBufferString(header + "\n#include \"textflag.h\"\n")
	for _, f := range m.funcs {
		if f.pool != nil {
			f.code = append([]instruction{line("MOVD $constants<>(SB), R%d", f.pool)}, f.code...)
		}
		if err := allocate(f.code); err != nil {
			return nil, fmt.Errorf("%s: %w", f.name, err)
		}
		fmt.Fprintf(out, "\n// func %s%s\nTEXT ·%[1]s(SB), NOSPLIT, $0-%[3]d\n", f.name, f.sig, f.sig.Bytes())
		for _, inst := range f.code {
			out.WriteString(inst.String())
		}
	}
	out.WriteString("\n")
	for i := range 2 * len(m.pool.Words) {
		fmt.Fprintf(out, "DATA constants<>+%d(SB)/8, $%#016x\n", 8*i, m.pool.Words[i/2])
	}
	fmt.Fprintf(out, "GLOBL constants<>(SB), RODATA|NOPTR, $%d\n", slotBytes*len(m.pool.Words))
	for i, word := range m.pool.Masks {
		fmt.Fprintf(out, "DATA masks<>+%d(SB)/8, $%#016x\n", 8*i, word)
	}
	fmt.Fprintf(out, "GLOBL masks<>(SB), RODATA|NOPTR, $%d\n", 8*len(m.pool.Masks))
	return out.Bytes(), nil
}

func (inst instruction) String() string {
	if inst.label != "" {
		return "\n" + inst.label + ":\n"
	}
	numbers := make([]int, len(inst.regs))
	for i, r := range inst.regs {
		numbers[i] = r.number
	}
	return "\t" + inst.render(numbers) + "\n"
}

// line makes an instruction from a format with one %d for each register.
func line(format string, regs ...*register) instruction {
	return instruction{regs: regs, render: func(numbers []int) string {
		args := make([]any, len(numbers))
		for i, n := range numbers {
			args[i] = n
		}
		return fmt.Sprintf(format, args...)
	}}
}

func (m *machine) emit(format string, regs ...*register) {
	m.code = append(m.code, line(format, regs...))
}

// define emits an instruction whose last operand is a new integer register.
func (m *machine) define(format string, regs ...*register) vm.Int {
	r := &register{}
	m.ints = append(m.ints, r)
	m.emit(format+", R%d", append(regs, r)...)
	return vm.Int(len(m.ints))
}

func (m *machine) gp(r vm.Int) *register { return m.ints[r-1] }

func shifted(scale int) string {
	if scale == 1 {
		return "R%d"
	}
	return fmt.Sprintf("R%%d<<%d", bits.TrailingZeros(uint(scale)))
}

// indexed returns a register that holds Base + Index·Scale.
func (m *machine) indexed(a vm.Addr) *register {
	if a.Index == 0 {
		return m.gp(a.Base)
	}
	a.Disp = 0
	if m.sums[a] == nil {
		m.sums[a] = m.gp(m.scaledSum(a))
	}
	return m.sums[a]
}

func (m *machine) scaledSum(a vm.Addr) vm.Int {
	return m.define("ADD "+shifted(a.Scale)+", R%d", m.gp(a.Index), m.gp(a.Base))
}

// mem returns the operand for an access of size bytes at a, and its registers.
func (m *machine) mem(size int, a vm.Addr) (string, []*register) {
	if a.Index != 0 && a.Disp == 0 && a.Scale == size && size <= 8 {
		return "(R%d)(" + shifted(size) + ")", []*register{m.gp(a.Base), m.gp(a.Index)}
	}
	return fmt.Sprintf("%d(R%%d)", a.Disp), []*register{m.indexed(a)}
}

// exact returns a register that holds a, for instructions that take no displacement.
func (m *machine) exact(a vm.Addr) *register {
	if a.Disp == 0 {
		return m.indexed(a)
	}
	return m.gp(m.Lea(a))
}

func (m *machine) Pointer(name string) vm.Int { return m.define("MOVD " + m.sig.Arg(name).Asm()) }
func (m *machine) Len(name string) vm.Int     { return m.define("MOVD " + m.sig.Len(name).Asm()) }
func (m *machine) Imm(n int) vm.Int           { return m.define(fmt.Sprintf("MOVD $%d", n)) }

func (m *machine) Fixed(n int) vm.Int {
	const limit = 1 << 12
	if n < 0 || n >= limit {
		return m.Imm(n)
	}
	m.ints = append(m.ints, nil)
	m.fixed[vm.Int(len(m.ints))] = n
	return vm.Int(len(m.ints))
}

// operands returns the text for b and a, where b may be Fixed, and their registers.
func (m *machine) operands(a, b vm.Int) (string, []*register) {
	if n, ok := m.fixed[b]; ok {
		return fmt.Sprintf("$%d, R%%d", n), []*register{m.gp(a)}
	}
	return "R%d, R%d", []*register{m.gp(b), m.gp(a)}
}

func (m *machine) Splat(w vm.Width, name string) vm.Vec {
	v := m.Reg(vm.Scalar)
	m.emit(m.move(vm.Scalar)+" "+m.sig.Arg(name).Asm()+", F%d", m.halves(v)...)
	return m.Spread(w, v)
}

func (m *machine) SetInt(result string, r vm.Int) {
	m.emit("MOVD R%d, "+m.sig.Result(result).Asm(), m.gp(r))
}

func (m *machine) SetFloat(result string, v vm.Vec) {
	m.emit(m.move(vm.Scalar)+" F%d, "+m.sig.Result(result).Asm(), m.halves(v)[0])
}

func (m *machine) Return() { m.emit("RET") }

func addImm(n int) string {
	if n < 0 {
		return fmt.Sprintf("SUB $%d, R%%d", -n)
	}
	return fmt.Sprintf("ADD $%d, R%%d", n)
}

func (m *machine) Lea(a vm.Addr) vm.Int {
	if a.Index != 0 && a.Disp == 0 {
		return m.scaledSum(a)
	}
	return m.define(addImm(a.Disp), m.indexed(a))
}

func (m *machine) AddImm(r vm.Int, n int) {
	clear(m.sums)
	m.emit(addImm(n), m.gp(r))
}

func (m *machine) Set(dst, src vm.Int, n int) {
	clear(m.sums)
	m.emit(addImm(n)+", R%d", m.gp(src), m.gp(dst))
}

func (m *machine) Difference(a, b vm.Int) vm.Int { return m.define("SUB R%d, R%d", m.gp(b), m.gp(a)) }

func (m *machine) Product(a, b vm.Int) vm.Int { return m.define("MUL R%d, R%d", m.gp(b), m.gp(a)) }

func (m *machine) Mask(a, b vm.Int) vm.Int {
	text, regs := m.operands(a, b)
	return m.define("AND "+text, regs...)
}

func (m *machine) Masks() vm.Int {
	m.pool.Masks = vm.MaskWords()
	return m.define("MOVD $masks<>(SB)")
}

func (m *machine) LoadUint(size int, a vm.Addr) vm.Int {
	src, regs := m.mem(size, a)
	this := load{size, regs[0], a.Disp}
	if len(regs) == 1 && size >= 4 && m.code[len(m.code)-1].before == this {
		return m.loadSecond(this)
	}
	r := m.define(map[int]string{1: "MOVBU ", 2: "MOVHU ", 4: "MOVWU ", 8: "MOVD "}[size]+src, regs...)
	if len(regs) == 1 && a.Disp%size == 0 && a.Disp >= -pairReach*size && a.Disp < pairReach*size {
		m.code[len(m.code)-1].before = load{size, regs[0], a.Disp + size}
	}
	return r
}

// pairReach bounds the displacement of an instruction that moves two registers, in units of one.
const pairReach = 64

// load is where an integer is loaded from.
type load struct {
	size int
	base *register
	disp int
}

// loadSecond turns the last instruction, which loads the integer before l, into one that loads both.
func (m *machine) loadSecond(l load) vm.Int {
	last, second := &m.code[len(m.code)-1], &register{}
	name := map[int]string{4: "LDPW", 8: "LDP"}[l.size]
	*last = line(fmt.Sprintf("%s %d(R%%d), (R%%d, R%%d)", name, l.disp-l.size), l.base, last.regs[1], second)
	m.ints = append(m.ints, second)
	return vm.Int(len(m.ints))
}

func (m *machine) Fields(size, _ int, r vm.Int) func() vm.Int {
	field := -1
	return func() vm.Int {
		field++
		return m.define(fmt.Sprintf("UBFX $%d, R%%d, $%d", 8*size*field, 8*size), m.gp(r))
	}
}

func (m *machine) StoreUint(size int, a vm.Addr, r vm.Int) {
	dst, regs := m.mem(size, a)
	m.emit(map[int]string{1: "MOVB", 2: "MOVH", 4: "MOVW", 8: "MOVD"}[size]+" R%d, "+dst, append([]*register{m.gp(r)}, regs...)...)
}

func (m *machine) ShiftRight(r vm.Int, bits int) vm.Int {
	return m.define(fmt.Sprintf("LSR $%d, R%%d", bits), m.gp(r))
}

func (m *machine) Limit(r, bound vm.Int) {
	clear(m.sums)
	m.emit("CMP R%d, R%d", m.gp(bound), m.gp(r))
	m.emit("CSEL GT, R%d, R%d, R%d", m.gp(bound), m.gp(r), m.gp(r))
}

func (m *machine) Prefetch(a vm.Addr) {
	if a.Disp < 0 { // PRFM takes no such displacement
		a = vm.Addr{Base: m.Lea(a)}
	}
	m.emit(fmt.Sprintf("PRFM %d(R%%d), PLDL1KEEP", a.Disp), m.indexed(a))
}

func (m *machine) Label(name string) {
	clear(m.sums)
	m.code = append(m.code, instruction{label: name})
}

func (m *machine) Branch(a vm.Int, c vm.Cond, b vm.Int, label string) {
	jump := map[vm.Cond]string{vm.Less: "BLT ", vm.GreaterEq: "BGE ", vm.Below: "BLO ", vm.AboveEq: "BHS ", vm.NotEq: "BNE "}
	text, regs := m.operands(a, b)
	m.emit("CMP "+text, regs...)
	m.emit(jump[c] + label)
	m.code[len(m.code)-1].target = label
}

func (m *machine) Jump(label string) {
	m.emit("JMP " + label)
	m.code[len(m.code)-1].target = label
}
