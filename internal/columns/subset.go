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
	// The absent columns all land in a spare first slot, which saves a branch.
	list := scratch.Fit(arena, s.List, int(chosen)+1)
	for j, number := range s.Number {
		list[number+1] = int32(j)
	}
	copy(list, list[1:])
	s.List = list[:chosen]
}
