package columns

import "math/bits"

// golden scatters neighbouring numbers over the high bits of a product.
const golden = 0x9e3779b97f4a7c15

// Numbering gives each column that it is shown the next number. The zero value is empty.
type Numbering struct {
	list  []int32
	slots []slot // open addressing, at most half full
}

type slot struct {
	column int32
	place  int32 // the number plus one; 0 if the slot is free
}

// probe returns the slot that holds a column, or else the free one where it belongs.
func probe(slots []slot, column int32) *slot {
	at, _ := bits.Mul64(uint64(column)*golden, uint64(len(slots)))
	// One test for both ends of the search: whether a column is new cannot be predicted.
	for uint64(uint32(slots[at].column^column))*uint64(slots[at].place) != 0 {
		at = (at + 1) & uint64(len(slots)-1)
	}
	return &slots[at]
}

// List returns the columns by number.
func (x *Numbering) List() []int32 { return x.list }

// Add returns the number of a column, giving it one if it is new.
func (x *Numbering) Add(column int32) int32 {
	if 2*len(x.list) >= len(x.slots) {
		x.slots = make([]slot, max(16, 2*len(x.slots)))
		for k, j := range x.list {
			*probe(x.slots, j) = slot{j, int32(k + 1)}
		}
	}
	s := probe(x.slots, column)
	if s.place == 0 {
		x.list = append(x.list, column)
		*s = slot{column, int32(len(x.list))}
	}
	return s.place - 1
}
