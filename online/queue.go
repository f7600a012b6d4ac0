package online

import (
	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/length"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/slice"
)

// A call of the kernel takes about this much. Scorers wait for it, and it takes about 10 µs.
const queueEntries, queueRows = 2 << 10, 128

// queue holds some rows on their way to the kernel.
type queue struct {
	rows    [queueRows]filter.Row
	n, done int // rows, and those of them that have run
	values  []float32
	entries []filter.Entry

	// These are of the row whose columns are being met. The widenings are due after it.
	row       int
	forgot    bool
	widenings []widening
}

// widening says that a column's unit is to grow by a ratio.
type widening struct {
	column int32
	ratio  float32
}

// batch is checked rows. A row has the sign +1 if its label is positive.
type batch struct {
	csr.Rows

	labels, weights []float64
	positive        float64
}

// learn learns from some rows of b, from the given one on, and returns their number. The caller holds both locks.
func (l *Learner) learn(b *batch, first int) int {
	if slice.OrOne(b.weights, first) == 0 {
		l.tally.Rows++
		return 1
	}
	q, idx := &l.queue, b.Idx[b.Ptr[first]:]
	l.fill(b, first)
	q.done, q.row, q.forgot, q.widenings = 0, 0, false, q.widenings[:0]
	for k := 0; k < q.end(q.n); {
		k += l.table.LookUp(q.entries[k:q.end(q.n)], idx[k:], q.values[k:])
		if k < q.end(q.n) {
			k = l.meet(k, idx[k])
		}
	}
	l.run(q.n)
	for i, r := range q.rows[:q.n] {
		l.tally.add(float64(r.Hit), slice.OrOne(b.weights, first+i))
	}
	for _, w := range q.widenings {
		l.table.widen(w.column, w.ratio)
	}
	return q.n
}

// run runs the queued rows before the given one.
func (l *Learner) run(row int) {
	q := &l.queue
	filter.Learn(&l.bank, l.table.columns, q.entries, q.end(q.done), q.rows[q.done:row])
	q.done = row
}

// end returns the number of entries in the first n rows.
func (q *queue) end(n int) int {
	if n == 0 {
		return 0
	}
	return int(q.rows[n-1].End)
}

// fill queues as many rows as suit one call, and at least one. It stops before a row of weight 0.
func (l *Learner) fill(b *batch, first int) {
	q, start, most := &l.queue, b.Ptr[first], queueRows
	if l.normalize {
		most = 1
	}
	q.n = 0
	for i := first; i < min(first+most, b.Len()) && b.Ptr[i]-start < queueEntries; i++ {
		if i > first && b.Ptr[i+1]-b.Ptr[i] > queueEntries { // a huge row runs as Go, so it must run alone to keep the others' bits
			break
		}
		sign, weight := -1, slice.OrOne(b.weights, i) // an integer, so that the choice needs no branch
		if weight == 0 {
			break
		}
		if b.labels[i] == b.positive {
			sign = 1
		}
		r := &q.rows[i-first]
		r.End, r.Sign, r.Weight, r.Excess = int32(b.Ptr[i+1]-start), float32(sign), compact.Single(weight), 0
		if weight > 1 {
			r.Excess = r.Weight - 1
		}
		q.n++
	}
	used := q.end(q.n)
	if len(q.entries) < used+filter.Spare {
		q.entries, q.values = make([]filter.Entry, 2*used+filter.Spare), make([]float32, 2*used)
	}
	idx, val := b.Span(start, start+int64(used))
	scale := 1.0
	if l.normalize {
		scale = length.Inverse(idx, val)
	}
	narrow(q.values[:used], val, scale)
}

// meet deals with entry k, at which LookUp has stopped, and returns the entry to go on from.
// It first runs the earlier rows if it must change what they meet, and drops the later ones if this row changes that.
func (l *Learner) meet(k int, column int32) (next int) {
	q, t := &l.queue, &l.table
	for k >= int(q.rows[q.row].End) {
		q.row++
	}
	s, value := t.Find(column), q.values[k]
	isNew := s.Offset == 0
	switch {
	case negligible(value) && s.Offset <= 0:
		q.entries[k] = filter.Entry{Offset: spareOffset}
		return k + 1
	case isNew && t.len() == l.maxColumns && !q.forgot:
		l.run(q.row)
		l.withoutLock(func() table { return t.trimmed(l.maxColumns-(l.maxColumns+3)/4, l.maxColumns) })
		q.n, q.forgot, q.widenings = q.row+1, true, q.widenings[:0]
		return q.end(q.row)
	case isNew && t.len() == l.maxColumns:
		q.entries[k] = filter.Entry{Offset: spareOffset}
		return k + 1
	case isNew && t.len() == t.room():
		l.withoutLock(func() table { return t.grown(min(max(2*t.room(), firstRoom), l.maxColumns)) })
		return k
	case isNew:
		inverse := firstUnit(value)
		t.add(s, column, inverse, firstAge(inverse), &t.columns[unseenOffset])
	case s.Offset < 0 && t.doubtsUnit(s, value):
		l.run(q.row)
		t.restart(s, value)
	case s.Offset < 0:
		t.setAge(s, fresh)
	}
	q.entries[k] = entryOf(s, value)
	if ratio := size(q.entries[k].Value); ratio >= filter.Widest {
		q.widenings, q.n = append(q.widenings, widening{column, ratio}), q.row+1
	}
	return k + 1
}

// withoutLock replaces the table by what build makes of it. Scorers go on meanwhile.
func (l *Learner) withoutLock(build func() table) {
	l.mu.Unlock()
	defer l.mu.Lock()
	l.replaceTable(build())
}
