package online

import (
	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/length"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
)

// Probability returns the chance that a row has the given label. The row is as for [Learner.Learn]. It allocates nothing,
// panics if idx and val differ in length, and takes a NaN for zero. A third label has the chance 0.
func (l *Learner) Probability(label string, idx []int32, val []float64) float64 {
	var chance [1]float64
	l.Probabilities(chance[:], label, nil, nil, kernels.CSR{Ptr: []int64{0, int64(len(idx))}, Idx: idx, Val: val})
	return chance[0]
}

// Probabilities sets dst[i] to [Learner.Probability] of the row that has both the entries idx and val, and those of row i of rows.
// That suits one user and many candidates, whose common part is read once. It panics on a bad pointer or length.
func (l *Learner) Probabilities(dst []float64, label string, idx []int32, val []float64, rows kernels.CSR) {
	all, common := csr.Rows(rows), csr.Rows{Idx: idx, Val: val}
	all.Check(len(dst))
	common.Check(0)
	l.mu.RLock()
	defer l.mu.RUnlock()
	at := classOf(&l.classes, label)
	if at < 0 {
		slice.Clear(dst)
		return
	}
	s := scorer{table: &l.table, bank: l.bank, sign: float32(1 - 2*at), dst: dst}
	if l.normalize {
		s.scoreNormalized(idx, val, all)
		return
	}
	s.absorb(idx, val, 1)
	for i := range dst {
		idx, val := all.Row(i)
		s.add(idx, val, 1)
	}
	s.flush()
}

// A scorer's queue lies on the stack, and is cleared for each call. So it is short.
const scorerEntries, scorerRows = 256, 16

// scorer predicts rows without changing the learner.
type scorer struct {
	table *table
	bank  filter.Bank // a copy, whose intercept takes up the rows' common part
	sign  float32
	dst   []float64 // for the rows that are still to be predicted

	entries [scorerEntries + filter.Spare]filter.Entry
	values  [scorerEntries]float32
	rows    [scorerRows]filter.Row
	used, n int
}

// add queues a row.
func (s *scorer) add(idx []int32, val []float64, scale float64) {
	if s.n == scorerRows || s.used+len(idx) > scorerEntries {
		s.flush()
	}
	if len(idx) <= scorerEntries {
		s.lookUp(idx, val, scale)
		return
	}
	intercept := s.bank.Intercept
	s.absorb(idx, val, scale)
	s.lookUp(nil, nil, 1)
	s.flush()
	s.bank.Intercept = intercept
}

// absorb adds entries to the intercept. The queue must be empty.
func (s *scorer) absorb(idx []int32, val []float64, scale float64) {
	for lo := 0; lo < len(idx); lo += scorerEntries {
		hi := min(lo+scorerEntries, len(idx))
		s.lookUp(idx[lo:hi], slice.Part(val, lo, hi), scale)
		filter.Predict(&s.bank, s.table.columns, s.entries[:], 0, s.rows[:1])
		s.bank.Intercept, s.used, s.n = s.bank.Last, 0, 0
	}
}

// scoreNormalized scores each row by itself, since the length of the whole row scales its common part too.
func (s *scorer) scoreNormalized(idx []int32, val []float64, rows csr.Rows) {
	intercept := s.bank.Intercept
	for i := range rows.Len() {
		ownIdx, ownVal := rows.Row(i)
		scale := length.InverseOfBoth(idx, val, ownIdx, ownVal)
		s.absorb(idx, val, scale)
		s.add(ownIdx, ownVal, scale)
		s.flush()
		s.bank.Intercept = intercept
	}
}

// lookUp queues a row that fits.
func (s *scorer) lookUp(idx []int32, val []float64, scale float64) {
	entries, values := s.entries[s.used:][:len(idx)], s.values[:len(idx)]
	narrow(values, val, scale)
	for k := 0; k < len(idx); k++ {
		k += s.table.LookUp(entries[k:], idx[k:], values[k:])
		if k < len(idx) {
			entries[k] = s.table.peek(idx[k], values[k])
		}
	}
	s.used += len(idx)
	s.rows[s.n] = filter.Row{End: int32(s.used), Sign: s.sign}
	s.n++
}

func (s *scorer) flush() {
	filter.Predict(&s.bank, s.table.columns, s.entries[:], 0, s.rows[:s.n])
	for i, r := range s.rows[:s.n] {
		s.dst[i] = float64(min(r.Hit, 1))
	}
	s.dst, s.used, s.n = s.dst[s.n:], 0, 0
}

// peek returns the entry of a column that LookUp has stopped at, and changes nothing.
func (t *table) peek(column int32, value float32) filter.Entry {
	s := t.Find(column)
	switch {
	case s.Offset == 0:
		return entryOf(&filter.Slot{Offset: unseenOffset, Inverse: firstUnit(value)}, value)
	case t.ages[placeOf(s)] == inherited && size(value) <= mostMean: // it has no unit to clip by
		return filter.Entry{Offset: -s.Offset, Value: value}
	}
	return entryOf(s, value)
}
