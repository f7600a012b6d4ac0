package neon

import (
	"errors"
	"slices"
)

// register is a virtual register, live from its first mention to its last.
type register struct {
	vector      bool
	first, last int // positions in the function
	number      int // the physical register, once allocated
}

// instruction is a line of assembly that waits for its registers' numbers.
type instruction struct {
	regs   []*register
	render func(numbers []int) string
	label  string // the label that it defines
	target string // the label that it jumps to
	before load   // a load that could merge with it
}

// freeRegisters lists what a function may use. R16 and up belong in part to
// the linker, the platform, the assembler and the runtime.
func freeRegisters(vector bool) []int {
	if !vector {
		return []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 19, 20, 21, 22, 23, 24, 25}
	}
	all := make([]int, 32)
	for i := range all {
		all[i] = i
	}
	return all
}

// lifetimes returns the registers of code in order of first mention.
func lifetimes(code []instruction) []*register {
	var regs []*register
	labels := map[string]int{}
	for at, inst := range code {
		for _, r := range inst.regs {
			if !slices.Contains(regs, r) {
				regs, r.first = append(regs, r), at
			}
			r.last = at
		}
		if inst.label != "" {
			labels[inst.label] = at
		}
		// What a loop takes from outside must survive until its back edge.
		if head, backward := labels[inst.target]; backward {
			for _, r := range regs {
				if r.first < head && r.last > head {
					r.last = at
				}
			}
		}
	}
	return regs
}

// allocate numbers the registers of code by linear scan.
func allocate(code []instruction) error {
	var live []*register
	for _, r := range lifetimes(code) {
		live = slices.DeleteFunc(live, func(o *register) bool { return o.last < r.first })
		free := slices.DeleteFunc(freeRegisters(r.vector), func(n int) bool {
			return slices.ContainsFunc(live, func(o *register) bool { return o.vector == r.vector && o.number == n })
		})
		if len(free) == 0 {
			return errors.New("out of registers")
		}
		r.number = free[0]
		live = append(live, r)
	}
	return nil
}
