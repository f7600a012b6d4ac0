package online

import (
	"math/bits"

	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

const (
	// mostColumns keeps an entry's offset within 2³⁰.
	mostColumns = 1 << 26
	firstRoom   = 256
	// The first two places hold no column. The one stands for any that is unseen, and the other takes the updates of those left out.
	unseenOffset, spareOffset, firstPlace = 0, filter.PlaceOffset, 2
	// A table has a slot for every column up to the highest, if that takes at most this many slots for each that it has room for.
	directSlots = 8
)

// table holds the columns that a learner remembers, in the order in which they came.
type table struct {
	filter.Table

	columns []filter.Column
	names   []int32 // by place: the column
	ages    []age   // by place; a slot's offset is negated while this is not fresh
	highest int32   // of the names
}

// age counts the times that the learner has forgotten columns since it last met one. The largest two say more.
type age uint8

const (
	fresh  age = 0
	oldest age = 100
	// doubted is for a column whose only value so far was huge, and inherited for one that only the initial model has had.
	doubted, inherited age = 254, 255
)

// newTable returns an empty table with room for so many columns, which are expected to go up to highest.
func newTable(room int, highest int32) table {
	size, direct := bits.Len(uint(max(2*room-1, 1))), int(highest)/directSlots < room
	if direct {
		size = max(size, bits.Len(uint(highest)))
	}
	return table{
		Table:   filter.NewTable(size, direct),
		columns: append(scratch.Large[filter.Column](firstPlace + room)[:0], filter.Unseen(), filter.Unseen()),
		names:   make([]int32, firstPlace, firstPlace+room),
		ages:    make([]age, firstPlace, firstPlace+room),
	}
}

func (t *table) len() int  { return len(t.names) - firstPlace }
func (t *table) room() int { return cap(t.names) - firstPlace }

// add remembers a new column in its free slot s. There must be room for it.
func (t *table) add(s *filter.Slot, column int32, inverse float32, a age, state *filter.Column) {
	offset := int32(len(t.names)) * filter.PlaceOffset
	if a != fresh {
		offset = -offset
	}
	*s = filter.Slot{Column: column, Offset: offset, Inverse: inverse}
	t.columns, t.names, t.ages = append(t.columns, *state), append(t.names, column), append(t.ages, a)
	t.highest = max(t.highest, column)
}

func placeOf(s *filter.Slot) int { return int(max(s.Offset, -s.Offset) / filter.PlaceOffset) }

// setAge keeps a column's age and its slot in step.
func (t *table) setAge(s *filter.Slot, a age) {
	t.ages[placeOf(s)], s.Offset = a, max(s.Offset, -s.Offset)
	if a != fresh {
		s.Offset = -s.Offset
	}
}

// grown returns a copy of t with the given room. Every column keeps its place.
func (t *table) grown(room int) table {
	next := newTable(room, t.highest)
	next.columns, next.names, next.ages = next.columns[:len(t.names)], next.names[:len(t.names)], next.ages[:len(t.names)]
	slice.Copy(next.columns, t.columns)
	slice.Copy(next.names, t.names)
	slice.Copy(next.ages, t.ages)
	for _, s := range t.Slots {
		if s.Offset != 0 {
			*next.Find(s.Column) = s
		}
	}
	next.highest = t.highest
	return next
}
