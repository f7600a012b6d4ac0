package online

import (
	"errors"
	"fmt"
	"math"

	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/label"
	"github.com/anita/anita/sparse"
)

// The offset column is never in the table. So a look-up stops at its entry, whose value then goes to the row's Offset, in every lane.

// offset is the column whose weight is 1 for the greater label.
type offset struct {
	Column int32   // −1 if there is none
	Sign   float32 // the column's weight for the first class; 0 until a label has come
}

var noOffset = offset{Column: -1}

// OffsetColumn returns [Options.OffsetColumn], if the learner has one.
func (l *Learner) OffsetColumn() (column int32, ok bool) {
	return l.offset.Column, l.offset.Column >= 0 // it never changes
}

func (s *summary) setOffset(o offset) error {
	switch {
	case uint32(o.Column) >= sparse.MaxColumns:
		return fmt.Errorf("the offset column %d is outside 0 to %d", o.Column, sparse.MaxColumns-1)
	case s.normalize:
		return errors.New("an offset column does not go with normalized rows, whose offsets would be scaled too")
	}
	s.offset, s.bank.OffsetShare = o, everyLane(1)
	return nil
}

// orientOffset sets the offset's sign. Until both labels have come, it guesses that only the greater is above zero.
func (s *summary) orientOffset(both bool) {
	switch {
	case s.offset.Column < 0:
	case both:
		s.offset.Sign = float32(label.Compare(s.classes[0], s.classes[1]))
	case label.Compare(s.classes[0], "0") > 0:
		s.offset.Sign = 1
	default:
		s.offset.Sign = -1
	}
}

// take moves entry k to the offset of its row. A NaN counts as zero.
func (o *offset) take(t *table, e *filter.Entries, k int, r *filter.Row) {
	if value := float64(o.Sign * e.Values[k]); !math.IsNaN(value) {
		addOffset(r, value)
	}
	t.Set(e, k, sparePlace, 0)
}

func addOffset(r *filter.Row, by float64) {
	const mostOffset = 1e30
	r.Offset = float32(min(max(float64(r.Offset)+by, -mostOffset), mostOffset))
}
