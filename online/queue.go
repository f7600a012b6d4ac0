package online

import (
	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/slice"
)

// A queue holds about this much. Scorers wait while a queue runs, which takes about 10 µs if its columns are in the cache.
const queueEntries, queueRows = 2 << 10, 128

// queue holds some rows on their way to the kernel. Only the last can be heavy, or sampled, or change the units of the weights.
type queue struct {
	rows    [queueRows]filter.Row
	n       int
	entries filter.Entries
	merger  merger
	chance  float64 // the chance that was given to the last row's label

	// Entries hold places in the table, and values in their columns' units. So if a row calls for a column to be
	// rescaled or forgotten, the look-up stops after that row, and the rows up to there run before the table changes.
	row        int // the row that is being looked up
	until      int // the first row that must wait for the table to change
	rescalings []scaling
}

// scaling says that a column's unit is to change by a ratio.
type scaling struct {
	column int32
	ratio  float64
}

// batch is checked rows without repeated columns. A row is of the first class if its label equals first.
type batch struct {
	ptr                  []int64
	idx                  []int32
	val, labels, weights []float64
	first                float64
}

// entries returns the non-zeros of the rows from lo to hi.
func (b *batch) entries(lo, hi int) (idx []int32, val []float64) {
	start, end := int(b.ptr[lo]), int(b.ptr[hi])
	return b.idx[start:end], slice.Part(b.val, start, end)
}

func (b *batch) class(i int) int {
	class := 1 // set, and not returned, so that the choice needs no branch
	if b.labels[i] == b.first {
		class = 0
	}
	return class
}

// end returns the number of entries in the first n rows.
func (q *queue) end(n int) int {
	if n == 0 {
		return 0
	}
	return int(q.rows[n-1].End)
}

// learn learns from some rows of b, from the given one on, and returns their number. The caller holds both locks.
func (l *Learner) learn(b *batch, first int) int {
	if slice.OrOne(b.weights, first) == 0 {
		l.tally.Rows++
		return 1
	}
	q, rebases := &l.queue, l.fill(b, first)
	idx, val := b.entries(first, first+q.n)
	l.takeValues(idx, val)
	q.entries.Expect(b.entries(first+q.n, len(b.labels)))
	for done := 0; done < q.n; done = q.until {
		l.lookUp(idx, done)
		l.run(done)
		l.changeTable()
	}
	for i := range q.rows[:q.n] {
		q.chance = l.balance.chance(&q.rows[i])
		l.tally.add(q.chance, slice.OrOne(b.weights, first+i))
	}
	if rebases {
		l.balance.rebase(b.class(first+q.n-1), &l.bank.Intercept)
		l.orientOffset(l.balance.Anchored) // each class's first row rebases
	}
	l.tally.Rows += int64(q.n)
	l.tally.Steps += int64(q.n)
	return q.n
}

// learnCounts is learn for one row with counts of both classes. It returns the chance that it gave the class of hits.
func (l *Learner) learnCounts(class int, hits, misses float64, idx []int32, val []float64) (chance float64) {
	q, b := &l.queue, &l.balance
	q.n, q.rows[0] = 1, filter.Row{End: int32(len(idx)), Sign: signOf(class), Rate: float32(l.trustRate(l.tally.Steps))}
	if !b.Anchored {
		l.orientOffset(true)
	}
	l.takeValues(idx, val)
	l.lookUp(idx, 0)
	row := (*[1]filter.Row)(q.rows[:])
	l.table.LearnCounts(&l.bank, &q.entries, row, b.multiple(class, hits), b.multiple(1-class, misses))
	chance, b.Anchored = b.chance(&row[0]), true
	if l.tally.Steps == l.linear.Next { // counts move the margin far, so the sample comes after them
		l.sample(0, row[:])
	}
	l.changeTable()
	const leastMiss = 0x1p-53 // float64 tells nothing smaller from 1 − chance
	l.tally.add(chance, hits)
	l.tally.add(max(1-chance, leastMiss), misses)
	l.tally.Rows++
	l.tally.Steps++
	return chance
}

// fill queues as many rows as suit one call, and at least one. It reports whether the units of the weights change after them.
func (l *Learner) fill(b *batch, first int) (rebases bool) {
	q, start := &l.queue, b.ptr[first]
	most := int(min(queueRows, l.linear.Next-l.tally.Steps+1))
	if l.normalize {
		most = 1
	}
	plain := b.weights == nil && l.balance.plain() && (!l.warm || l.tally.Steps >= warmUp)
	fullRate := float32(l.trustRate(l.tally.Steps))
	q.n = 0
	for i, end := first, min(first+most, len(b.labels)); i < end && b.ptr[i]-start < queueEntries; i++ {
		weight := slice.OrOne(b.weights, i)
		huge := b.ptr[i+1]-b.ptr[i] > queueEntries // it may run as Go, which rounds differently, so it runs alone
		if weight == 0 || huge && i > first {
			break
		}
		r, class := &q.rows[q.n], b.class(i)
		r.End, r.Sign = int32(b.ptr[i+1]-start), signOf(class)
		r.Weight, r.Excess, r.Rate, r.Offset = 1, 0, fullRate, 0
		q.n++
		if plain {
			l.balance.Classes[class].Rows++
			continue
		}
		multiple, due := l.balance.weigh(class, weight)
		// The trust moves in proportion to the weight, or it would not be calibrated.
		rate := multiple * l.trustRate(l.tally.Steps+int64(i-first))
		r.Weight, r.Rate = compact.Single(multiple), compact.Single(rate)
		if r.Weight > filter.MostWeight {
			return due
		}
		r.Excess, r.Rate = max(r.Weight-1, 0), min(r.Rate, filter.MostTrustRate)
		if due {
			return true
		}
	}
	return false
}

// trustRate returns how far a row of one unit moves the trust at a step.
func (s *summary) trustRate(step int64) float64 {
	// Where one class is this rare, a prediction that it never comes loses too little at the usual rate.
	const rare = 1e-3
	rate := filter.TrustRate
	if s.linear.Spread < rare {
		rate *= 2
	}
	if s.warm && step < warmUp {
		rate *= float64(step) / warmUp
	}
	return rate
}

// run learns from the rows that have been looked up, from the given one on.
func (l *Learner) run(first int) {
	q, t := &l.queue, &l.table
	last := q.until - 1
	heavy, sampled := q.rows[last].Weight > filter.MostWeight, l.tally.Steps+int64(last) == l.linear.Next
	if heavy || sampled {
		t.Learn(&l.bank, &q.entries, q.end(first), q.rows[first:last])
		first = last
	}
	if sampled {
		l.sample(q.end(last), q.rows[last:q.until])
	}
	if heavy {
		t.LearnHeavy(&l.bank, &q.entries, q.end(last), (*[1]filter.Row)(q.rows[last:]))
		return
	}
	t.Learn(&l.bank, &q.entries, q.end(first), q.rows[first:q.until])
}

// changeTable rescales the columns that the last row has called for, and forgets those beyond the cap.
func (l *Learner) changeTable() {
	q := &l.queue
	for _, r := range q.rescalings {
		l.table.rescale(r.column, r.ratio)
	}
	q.rescalings = q.rescalings[:0]
	l.table.forget(&l.hand, l.maxColumns)
}
