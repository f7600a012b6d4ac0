package columns

import "github.com/anita/anita/internal/scratch"

// Absent is the number of a column that a Subset leaves out.
const Absent = -1

// Subset numbers some of a matrix's columns, in their order. The zero value is empty.
type Subset struct {
	// List holds the chosen columns, rising.
	List []int32
	// Number holds each column's place in List, or Absent.
	Number []int32
}

// Choose makes s those of cols columns for which keep is true. It asks once for each, in order.
func (s *Subset) Choose(arena *scratch.Arena, cols int, keep func(column int) bool) {
	s.Number = scratch.Fit(arena, s.Number, cols)
	chosen := int32(0)
	for j := range s.Number {
		number, step := int32(Absent), int32(0)
		if keep(j) {
			number, step = chosen, 1
		}
		s.Number[j] = number
		chosen += step
	}
	s.list(arena, chosen)
}

// ChooseUsed is Choose for the columns whose count is not zero, without a call for each.
func (s *Subset) ChooseUsed(arena *scratch.Arena, counts []uint8) {
	s.Number = scratch.Fit(arena, s.Number, len(counts))
	chosen := int32(0)
	for j, count := range counts {
		unused := (int32(count) - 1) >> 31 // all ones, as Absent is, or else zero
		s.Number[j] = chosen | unused
		chosen += 1 + unused
	}
	s.list(arena, chosen)
}

// list sets List from Number.
func (s *Subset) list(arena *scratch.Arena, chosen int32) {
	// The absent columns all land in a spare first slot, which saves a branch.
	list := scratch.Fit(arena, s.List, int(chosen)+1)
	for j, number := range s.Number {
		list[number+1] = int32(j)
	}
	copy(list, list[1:])
	s.List = list[:chosen]
}
