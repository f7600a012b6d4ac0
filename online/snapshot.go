package online

import (
	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/scratch"
)

// The reader of a snapshot holds the learner for this many columns at a time.
const snapshotColumns = 128

// snapshot is a learner as it was at one moment. Before learning changes a column that is yet to be read, it leaves a copy here.
type snapshot struct {
	summary

	learner *Learner
	columns int
	next    int32 // the first place that is yet to be read

	arena   scratch.Arena
	numbers []*[filter.PageColumns]int32 // by place: which copy is of that column, from 1 on
	copies  []*[filter.PageColumns]record
	copied  int32
	spent   int32 // the number of the last copy that has been read, or 0; its column field links to the one before
}

// takeSnapshot returns a snapshot, which must be released. There is one at a time.
func (l *Learner) takeSnapshot() *snapshot {
	l.reading.Lock()
	l.lock()
	defer l.unlock()
	l.table.snapshot = &snapshot{
		summary: l.summary, learner: l, columns: l.table.len, next: firstPlace,
		numbers: make([]*[filter.PageColumns]int32, len(l.table.notes)),
	}
	return l.table.snapshot
}

func (s *snapshot) release() {
	l := s.learner
	l.mu.Lock()
	l.table.snapshot = nil
	l.mu.Unlock()
	s.arena.Release()
	l.reading.Unlock()
}

func (s *snapshot) end() int32 { return int32(firstPlace + s.columns) }

// records yields each column once, in the order of their places. No lock is held meanwhile.
func (s *snapshot) records(yield func(*record) bool) {
	some := make([]record, 0, snapshotColumns)
	for s.next < s.end() {
		some = s.read(some[:0])
		for k := range some {
			if !yield(&some[k]) {
				return
			}
		}
	}
}

// read fills dst's capacity with the next columns.
func (s *snapshot) read(dst []record) []record {
	s.learner.mu.RLock()
	defer s.learner.mu.RUnlock()
	for ; s.next < s.end() && len(dst) < cap(dst); s.next++ {
		if page := s.numbers[s.next/filter.PageColumns]; page != nil && page[s.next%filter.PageColumns] != 0 {
			dst = append(dst, s.takeCopy(page[s.next%filter.PageColumns]))
		} else {
			dst = append(dst, s.learner.table.record(s.next))
		}
	}
	return dst
}

func (s *snapshot) copy(number int32) *record {
	return &s.copies[(number-1)/filter.PageColumns][(number-1)%filter.PageColumns]
}

// takeCopy returns a copy, and frees its room.
func (s *snapshot) takeCopy(number int32) record {
	r := *s.copy(number)
	s.copy(number).column, s.spent = s.spent, number
	return r
}

// newCopy returns the number of room for a copy.
func (s *snapshot) newCopy() int32 {
	if number := s.spent; number != 0 {
		s.spent = s.copy(number).column
		return number
	}
	if s.copied%filter.PageColumns == 0 {
		s.copies = append(s.copies, (*[filter.PageColumns]record)(scratch.Dirty[record](&s.arena, filter.PageColumns)))
	}
	s.copied++
	return s.copied
}

// preserve must come before any change to the column at a place.
func (t *table) preserve(place int32) {
	s := t.snapshot
	if s == nil || place < s.next || place >= s.end() {
		return
	}
	page := &s.numbers[place/filter.PageColumns]
	if *page == nil {
		*page = scratch.One[[filter.PageColumns]int32](&s.arena)
	}
	if number := &(*page)[place%filter.PageColumns]; *number == 0 {
		*number = s.newCopy()
		*s.copy(*number) = t.record(place)
	}
}

// preserveAll preserves those of the columns that are known.
func (t *table) preserveAll(idx []int32) {
	if t.snapshot == nil {
		return
	}
	for _, column := range idx {
		t.preserve(filter.Place(t.Find(column)))
	}
}
