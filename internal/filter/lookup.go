package filter

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/scratch"
)

// Slot finds a column's state.
type Slot = struct {
	Column int32
	// Offset is as in Entry, and at most 2³⁰. It is 0 in a free slot, and negated to make LookUp stop.
	Offset int32
	// Inverse is 1 divided by the column's unit.
	Inverse float32
}

// Table is a hash table of columns, with open addressing. It must always have a free slot.
type Table struct {
	Slots  []Slot // a power of two of them
	factor uint64 // a column's first slot is the high half of its product with this
}

const (
	golden, scatter = 0x9e3779b97f4a7c15, 0xc2b2ae3d27d4eb4f
	// Widest is the size, in units, from which a value makes LookUp stop.
	Widest = 2
	// Adding unitLift and taking it away rounds a value to a multiple of about 1e-10. Its square then cannot be subnormal, which is slow.
	unitLift = 0x1p-10
)

// NewTable returns a table of 2^bits slots. If direct is set, the columns below that number keep their order, and never collide.
func NewTable(bits int, direct bool) Table {
	t := Table{Slots: scratch.Large[Slot](1 << bits), factor: golden}
	if direct {
		t.factor = 1 << 32
	}
	return t
}

// Find returns the slot of a column, or else the free one where it belongs.
func (t *Table) Find(column int32) *Slot {
	// Direct columns fill long runs of slots, so a search goes on in strides.
	at, stride := uint64(uint32(column))*t.factor>>32, uint64(uint32(column))*scatter>>32|1
	for ; ; at += stride {
		if s := &t.Slots[at&uint64(len(t.Slots)-1)]; s.Column == column || s.Offset == 0 {
			return s
		}
	}
}

// InUnits returns a value in the units of its column.
func InUnits(s *Slot, value float32) float32 { return float32(value*s.Inverse+unitLift) - unitLift }

// LookUp fills entries from the first columns of idx and from values. It stops at a column whose
// slot has no positive offset, or whose value is not below Widest, and returns how many it has filled.
func (t *Table) LookUp(entries []Entry, idx []int32, values []float32) (done int) {
	_, _ = idx[:len(entries):len(idx)], values[:len(entries):len(values)]
	if backend.SIMD() {
		backend.Reads(t.Slots[:1]) // one stands for all, since a learner locks them together
		backend.Reads(idx[:len(entries)])
		return lookUpF32(entries, idx, values, t.Slots, t.factor, scatter)
	}
	return t.lookUpGo(entries, idx, values)
}

func (t *Table) lookUpGo(entries []Entry, idx []int32, values []float32) (done int) {
	for k := range entries {
		s := t.Find(idx[k])
		value := InUnits(s, values[k])
		if s.Offset <= 0 || !(value*value < Widest*Widest) {
			return k
		}
		entries[k] = Entry{Offset: s.Offset, Value: value}
	}
	return len(entries)
}
