package neon

import (
	"encoding/binary"
	"fmt"
	"strings"

	"golang.org/x/arch/arm64/arm64asm"

	"github.com/anita/anita/asm/vm"
)

// encoding is an instruction that Go's assembler lacks: its name, and its bits
// for four singles with every register field zero.
type encoding struct {
	name string
	bits uint32
}

const doubleBit = 1 << 22

var (
	faddp   = encoding{"FADDP", 0x6e20d400}
	fsqrt   = encoding{"FSQRT", 0x6ea1f800}
	fcmlt   = encoding{"FCMLT", 0x4ea0e800} // against zero
	cmge    = encoding{"CMGE", 0x4ea03c00}  // on int32, so for a function of F32
	encoded = map[vm.Op]encoding{
		vm.Add: {"FADD", 0x4e20d400},
		vm.Sub: {"FSUB", 0x4ea0d400},
		vm.Mul: {"FMUL", 0x6e20dc00},
		vm.Div: {"FDIV", 0x6e20fc00},
		vm.Max: {"FMAX", 0x4e20f400},
		vm.Min: {"FMIN", 0x4ea0f400},
	}
)

// word returns the WORD directive for e on the given registers, destination first.
func (e encoding) word(f vm.Float, numbers []int) string {
	bits, lanes := e.bits, "4S"
	if f == vm.F64 {
		bits, lanes = bits|doubleBit, "2D"
	}
	return word(e.name, bits, numbers, []string{lanes, lanes, lanes})
}

// word returns the WORD directive for an instruction whose registers have the given
// numbers and arrangements. It panics unless a disassembler reads back what was meant.
func word(name string, bits uint32, numbers []int, arrangements []string) string {
	operands := make([]string, len(numbers))
	for i, n := range numbers {
		bits |= uint32(n) << []int{0, 5, 16}[i]
		operands[i] = fmt.Sprintf("V%d.%s", n, arrangements[i])
	}
	want := name + " " + strings.Join(operands, ", ")
	got, err := arm64asm.Decode(binary.LittleEndian.AppendUint32(nil, bits))
	if err != nil || strings.TrimSuffix(got.String(), ", #0") != want {
		panic(fmt.Sprintf("%#08x decodes as %v (error: %v), want %s", bits, got, err, want))
	}
	return fmt.Sprintf("WORD $%#08x // %v", bits, got)
}

func (m *machine) encode(e encoding, regs ...*register) {
	f := m.float
	m.code = append(m.code, instruction{regs: regs, render: func(numbers []int) string { return e.word(f, numbers) }})
}
