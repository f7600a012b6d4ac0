package packed

import (
	"math"
	"math/bits"
	"slices"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/grouped"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

const (
	// About so many entries tell which columns are frequent.
	sampleEntries = 1 << 18
	// A column with fewer entries than this saves less in the grouped rows than it costs each product to fetch it for them.
	leastFrequent = 8
	// A table has at most 2^slotBits slots. With fewer, more of the frequent columns would share one, and pass for rare.
	slotBits = 20
)

// table holds a 16-bit number for some columns. Columns beyond its size share slots, so a slot's upper half has its column's tag.
type table []uint32

func (t table) slot(j int32) (slot *uint32, tag uint32) {
	const odd = 0x9e3779b1 // which parts the columns that differ only in their tags
	high := uint32(j) >> slotBits
	return &t[(uint32(j)+high*odd)%(1<<slotBits)], high << 16
}

// get returns the number of a column, or 0 if it has none.
func (t table) get(j int32) uint16 {
	slot, tag := t.slot(j)
	number := *slot ^ tag
	if number > math.MaxUint16 {
		number = 0
	}
	return uint16(number)
}

// count adds 1 to a column's number, and returns that. If another column has the slot, count wears its number down instead.
func (t table) count(j int32) uint16 {
	slot, tag := t.slot(j)
	switch number := *slot ^ tag; {
	case number < math.MaxUint16:
		*slot++
	case uint16(*slot) <= 1:
		*slot = tag + 1
	case number > math.MaxUint16:
		*slot--
	}
	return t.get(j)
}

// frequentColumns returns those columns, from a sample of the rows. Each one's number is 1 plus its place among them.
func frequentColumns(arena *scratch.Arena, a csr.Rows, cols int) (frequent []int32, numbers table) {
	stride := 1 + len(entriesOf(a))/sampleEntries
	least := uint16(max(leastFrequent/stride, 2))
	counts, bound := table(scratch.Zeros[uint32](arena, min(cols, 1<<slotBits))), make([]struct{}, cols)
	var keys []uint64 // each is a column, under what it is sorted by
	for i := 0; i < a.Len(); i += stride {
		idx, _ := a.Row(i)
		for _, j := range idx {
			_ = bound[j]
			if counts.count(j) == least {
				keys = append(keys, uint64(j))
			}
		}
	}
	// The most frequent columns share cache lines. Those of about one count keep their order, in which they are quickest to fetch.
	for k, j := range keys {
		keys[k] |= uint64(bits.LeadingZeros16(counts.get(int32(j)))) << 32
	}
	slices.Sort(keys)
	frequent, numbers = make([]int32, 0, min(len(keys), grouped.MaxCols)), counts
	slice.Clear(numbers)
	for _, key := range keys {
		if slot, tag := numbers.slot(int32(key)); *slot == 0 && len(frequent) < grouped.MaxCols {
			frequent = append(frequent, int32(key))
			*slot = tag + uint32(len(frequent))
		}
	}
	return frequent, numbers
}
