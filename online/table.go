package online

import (
	"slices"

	"github.com/anita/anita/internal/filter"
)

const (
	// mostColumns is what one learner can hold: 8 GB.
	mostColumns = 1 << 26
	// The first two places hold no column. unseenPlace stands for any unseen column, and sparePlace takes the updates of negligible values.
	unseenPlace, sparePlace, firstPlace = 0, 1, 2
)

// table holds the columns that a learner remembers, at the places from firstPlace on.
type table struct {
	filter.Table

	len      int
	notes    []*[filter.PageColumns]note
	warm     bool
	snapshot *snapshot // if one is being read
}

// note is what is known of a column that the kernels do not need.
type note struct {
	column int32
	tail   tail
	// clippedAt is the low bits of the last step at which a value was clipped.
	clippedAt uint8
	age       age // its slot is marked while this is not fresh
}

// record is all that is known of a column.
type record struct {
	note

	inverse, usual float32
	state          filter.Column
}

func newTable(warm bool) table {
	t := table{Table: filter.NewTable(), notes: []*[filter.PageColumns]note{{}}, warm: warm}
	*t.Column(unseenPlace), *t.Column(sparePlace) = filter.Unseen(warm), filter.Unseen(warm)
	return t
}

// end returns the first place that is free.
func (t *table) end() int32 { return int32(firstPlace + t.len) }

func (t *table) note(place int32) *note {
	return &t.notes[uint32(place)/filter.PageColumns][uint32(place)%filter.PageColumns]
}

func (t *table) setAge(s *filter.Slot, a age) {
	t.note(filter.Place(s)).age = a
	filter.Mark(s, a != fresh)
}

func (t *table) record(place int32) record {
	n := t.note(place)
	s := t.Find(n.column)
	return record{*n, s.Inverse, s.Usual, *t.Column(place)}
}

// add remembers a new column, and returns its slot.
func (t *table) add(n note, inverse float32, state *filter.Column) *filter.Slot {
	place := t.end()
	if int(place) == len(t.notes)*filter.PageColumns {
		t.AddPage()
		t.notes = append(t.notes, new([filter.PageColumns]note))
	}
	t.len++
	*t.note(place), *t.Column(place) = n, *state
	s := t.Insert(n.column, place)
	s.Inverse, s.Usual = inverse, 1
	filter.Mark(s, n.age != fresh)
	return s
}

// remove forgets the column at a place, which the last column takes.
func (t *table) remove(place int32) {
	last := t.end() - 1
	t.preserve(place)
	t.preserve(last)
	t.Delete(t.note(place).column)
	t.len--
	if place != last {
		n := t.note(last)
		*t.note(place), *t.Column(place) = *n, *t.Column(last)
		filter.Move(t.Find(n.column), place)
	}
}

func (t *table) dropEmptyPages() {
	pages := int(t.end()-1)/filter.PageColumns + 1
	t.KeepPages(pages)
	t.notes = slices.Delete(t.notes, pages, len(t.notes))
}
