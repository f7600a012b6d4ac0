// Package columns numbers the columns that occur in data, so that memory can
// follow how many there are and not how high their indices go.
//
// A Subset is a table over all columns, for when they are few enough. Rank serves a
// whole matrix without such a table, and an Index serves one row at a time.
package columns

import (
	"context"
	"math/bits"
	"slices"

	"github.com/anita/anita/internal/poll"
)

// Index gives each column that it is shown the next number. The zero value is
// empty. It is a table of its own because a map would triple the time to score a row.
type Index struct {
	list  []int32
	slots []slot // open addressing, at most half full
	// direct stands in for slots where the columns are low. It has each one's place, as a slot does.
	direct []int32
}

type slot struct {
	column int32
	place  int32 // the number plus one; 0 if the slot is free
}

// List returns the columns by number.
func (x *Index) List() []int32 { return x.list }

func (x *Index) slot(column int32) *slot {
	const golden = 0x9e3779b97f4a7c15
	at, _ := bits.Mul64(uint64(column)*golden, uint64(len(x.slots)))
	for x.slots[at].place != 0 && x.slots[at].column != column {
		at = (at + 1) & uint64(len(x.slots)-1)
	}
	return &x.slots[at]
}

// Find returns the number of a column, or −1.
func (x *Index) Find(column int32) int32 {
	switch {
	case uint(column) < uint(len(x.direct)):
		return x.direct[column] - 1
	case x.slots == nil:
		return -1
	}
	return x.slot(column).place - 1
}

// Dot returns the dot product of a row and w, which has a weight for each
// number. Columns without a number count as zero.
func (x *Index) Dot(idx []int32, val, w []float64) (sum float64) {
	if x.slots == nil {
		for k, v := range val[:len(idx)] {
			if at := x.Find(idx[k]); at >= 0 {
				sum += v * w[at]
			}
		}
		return sum
	}
	table := *x // a copy that the compiler can keep in registers
	for k, v := range val[:len(idx)] {
		if place := table.slot(idx[k]).place; place != 0 {
			sum += v * w[place-1]
		}
	}
	return sum
}

// Add returns the number of a column, giving it one if it is new. x must not come from Of.
func (x *Index) Add(column int32) int32 {
	if len(x.list) == cap(x.list) {
		x.grow(max(8, len(x.list)))
	}
	s := x.slot(column)
	if s.place == 0 {
		x.list = append(x.list, column)
		*s = slot{column, int32(len(x.list))}
	}
	return s.place - 1
}

// roomySlots is the size up to which a table is kept nearly empty, since a
// collision costs a mispredicted branch. Beyond it, cache misses cost more.
const roomySlots = 1 << 17

// grow makes room for n more columns.
func (x *Index) grow(n int) {
	room := len(x.list) + n
	x.list = append(make([]int32, 0, room), x.list...)
	x.slots = make([]slot, tableSize(room))
	for k, j := range x.list {
		*x.slot(j) = slot{j, int32(k + 1)}
	}
}

// Of returns the index that numbers the columns of list in turn. It takes list over,
// and returns nil if a column is repeated or ctx ends.
func Of(ctx context.Context, list []int32) *Index {
	if size := directSize(list); size > 0 {
		return directly(list, size)
	}
	x := &Index{list: slices.Clip(list), slots: make([]slot, tableSize(len(list)))}
	var meter poll.Meter
	for k, j := range list {
		s := x.slot(j)
		if s.place != 0 || meter.Ended(ctx, 1) {
			return nil
		}
		*s = slot{j, int32(k + 1)}
	}
	return x
}

// directSize returns the length of a table of all columns up to those of list.
// It is 0 if that would be larger than a hashed table, or than the cache.
func directSize(list []int32) int {
	if len(list) == 0 || len(list) >= roomySlots || slices.Min(list) < 0 {
		return 0
	}
	last := int(slices.Max(list))
	if last >= 2*min(tableSize(len(list)), roomySlots) { // a slot is as large as two places
		return 0
	}
	return last + 1
}

// directly is Of with a direct table of the given size.
func directly(list []int32, size int) *Index {
	x := &Index{list: list, direct: make([]int32, size)}
	for k, j := range list {
		if x.direct[j] != 0 {
			return nil
		}
		x.direct[j] = int32(k + 1)
	}
	return x
}

// tableSize returns the number of slots for n columns.
func tableSize(n int) int { return 1 << bits.Len(uint(max(2*n, min(8*n, roomySlots), 2)-1)) }
