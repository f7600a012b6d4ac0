package online

import (
	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/length"
)

// Only the last trackedRows rows up to each sample of [linear] update Slot.Usual. Tracking every row would take a tenth longer.
const trackedRows = 8

// takeValues copies the values of the queued rows to the entries, as float32.
func (l *Learner) takeValues(idx []int32, val []float64) {
	q, scale := &l.queue, 1.0
	q.entries.Reserve(len(idx))
	if l.normalize {
		scale = length.InverseOfDistinct(idx, val)
	}
	l.table.Aim(&q.entries, idx)
	narrow(q.entries.Values[:len(idx)], val, scale)
	l.table.preserveAll(idx)
}

// lookUp finds the columns of the queued rows from row on, and puts their values in units. It sets queue.until to where it has stopped.
func (l *Learner) lookUp(idx []int32, row int) {
	q := &l.queue
	q.row, q.until = row, q.n
	tracked := q.end(int(min(max(l.linear.Next-l.tally.Steps+1-trackedRows, 0), int64(q.n))))
	for k := q.end(row); k < q.end(q.until); {
		end := q.end(q.until)
		if k < tracked {
			end = min(end, tracked)
			k = l.table.LookUp(&q.entries, idx, k, end)
		} else {
			k = l.table.Track(&q.entries, idx, k, end)
		}
		if k < end {
			l.resolve(k, idx[k], k >= tracked)
			k++
		}
	}
	if !filter.Round(q.entries.Values[q.end(row):q.end(q.until)]) {
		l.clip(row)
	}
}

// resolve completes entry k, at which a look-up has stopped because the column is new, is marked, may need another unit, or is the offset.
func (l *Learner) resolve(k int, column int32, tracks bool) {
	q, t := &l.queue, &l.table
	s, value, ratio := t.Find(column), q.entries.Values[k], 1.0
	switch {
	case column == l.offset.Column:
		q.row = rowOf(k, q.rows[:], q.row)
		l.offset.take(t, &q.entries, k, &q.rows[q.row])
		return
	case filter.Negligible(value):
		t.Set(&q.entries, k, sparePlace, 0)
		return
	case filter.Place(s) == 0:
		inverse := firstUnit(value)
		s = t.add(note{column: column, age: firstAge(inverse)}, inverse, t.Column(unseenPlace))
	case filter.Marked(s):
		ratio = t.refresh(s, value)
	case tracks:
		ratio = rescaling(s, value)
	}
	if ratio != 1 {
		q.rescalings = append(q.rescalings, scaling{column, ratio})
	}
	if ratio != 1 || t.len > l.maxColumns {
		q.row = rowOf(k, q.rows[:], q.row)
		q.until = q.row + 1
	}
	if tracks {
		filter.Count(s, value*s.Inverse)
	}
	t.Set(&q.entries, k, filter.Place(s), value*s.Inverse)
}

// rowOf returns the row that has entry k, which is the given one or a later one.
func rowOf(k int, rows []filter.Row, row int) int {
	for k >= int(rows[row].End) {
		row++
	}
	return row
}

// clip clips the values of the rows that have been looked up, from the given one on.
func (l *Learner) clip(first int) {
	q, t := &l.queue, &l.table
	for k, row := q.end(first), first; ; k++ {
		if k = nextClipped(q.entries.Values[:q.end(q.until)], k); k < 0 {
			return
		}
		row = rowOf(k, q.rows[:], row)
		beyond := t.clip(&q.entries, k, &q.rows[row])
		t.note(q.entries.Place(k)).addClipped(float64(q.rows[row].Sign)*beyond, l.tally.Steps+int64(row))
	}
}
