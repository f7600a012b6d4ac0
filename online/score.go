package online

import (
	"math"
	"sync"

	"github.com/anita/anita/internal/filter"
	"github.com/anita/anita/internal/length"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
)

// Probability returns the chance that a row has the given label. The row is as for [Learner.Learn]. It makes no garbage,
// panics if idx and val differ in length, and takes a NaN for zero. A third label has the chance 0.
func (l *Learner) Probability(label string, idx []int32, val []float64) float64 {
	var chance [1]float64
	l.Probabilities(chance[:], label, nil, nil, kernels.CSR{Ptr: []int64{0, int64(len(idx))}, Idx: idx, Val: val})
	return chance[0]
}

// Probabilities sets dst[i] to [Learner.Probability] of the row that has both the entries idx and val, and those of row i of rows.
// That suits one user and many candidates, whose common part is read once. It panics on a bad pointer or length.
//
// Others may learn in the middle of a large request, so its later rows can meet later weights.
func (l *Learner) Probabilities(dst []float64, label string, idx []int32, val []float64, rows kernels.CSR) {
	all := csr.Rows(rows)
	all.Check(len(dst))
	(&csr.Rows{Idx: idx, Val: val}).Check(0)
	s := l.newScorer(label)
	defer s.release()
	if s.class < 0 {
		slice.Clear(dst)
		return
	}
	s.share(idx, val)
	for i := 0; i < len(dst); {
		for _, r := range s.predict(all, i) {
			dst[i] = s.balance.chance(&r)
			i++
		}
	}
}

// Margin returns the log-odds of [Learner.Probability], and their variance: how unsure the learner is of them.
// For Thompson sampling, draw from that normal distribution. A third label has the margin −∞.
func (l *Learner) Margin(label string, idx []int32, val []float64) (margin, variance float64) {
	row := csr.Rows{Ptr: []int64{0, int64(len(idx))}, Idx: idx, Val: val}
	row.Check(1)
	s := l.newScorer(label)
	defer s.release()
	if s.class < 0 {
		return math.Inf(-1), 0
	}
	s.share(nil, nil)
	s.predict(row, 0)
	if l.warm {
		setFrozenVariance(&s.bank.Margin)
	}
	sign := signOf(s.class)
	margin, variance, _ = filter.Explain(&s.bank, sign)
	return margin + float64(sign)*s.balance.logRatio(), variance
}

// A scorer holds the learner for this much at a time. With less, it spends its time in taking turns.
const scorerEntries, scorerRows = 512, 64

// scorer predicts rows without changing the learner. It holds the learner from newScorer to release, but for pauses.
type scorer struct {
	learner *Learner
	class   int
	balance balance
	offset  offset
	// bank is a copy, whose Intercept is bare (the learner's own) or withCommon (bare plus the margin of the rows' common part).
	bank             filter.Bank
	bare, withCommon filter.Column

	common       merger // its set holds commonIdx
	commonIdx    []int32
	commonVal    []float64
	own          merger
	entries      filter.Entries
	rows         [scorerRows]filter.Row
	sincePausing int // entries
}

var scorers = sync.Pool{New: func() any { return new(scorer) }}

func (l *Learner) newScorer(label string) *scorer {
	s, _ := scorers.Get().(*scorer)
	l.mu.RLock()
	s.learner, s.class, s.sincePausing = l, classOf(&l.classes, label), 0
	s.bank, s.bare = l.bank, l.bank.Intercept
	s.balance, s.offset = l.balance, l.offset
	return s
}

func (s *scorer) release() {
	s.learner.mu.RUnlock()
	s.learner, s.commonIdx, s.commonVal = nil, nil, nil
	scorers.Put(s)
}

// share takes the entries that all rows have in common, and sets withCommon.
func (s *scorer) share(idx []int32, val []float64) {
	if len(idx) > 0 {
		s.holdCommon(idx, val)
	}
	if !s.learner.normalize {
		s.absorb(s.commonIdx, s.commonVal, 1)
	}
	s.withCommon = s.bank.Intercept
}

func (s *scorer) holdCommon(idx []int32, val []float64) {
	if len(idx) > scorerEntries { // merging takes long, and needs no table
		s.learner.mu.RUnlock()
		defer s.learner.mu.RLock()
	}
	if !s.common.set.hold(idx) {
		idx, val = s.common.joined(idx, val, nil, nil)
	}
	s.commonIdx, s.commonVal = idx, val
}

// predict predicts some rows from the given one on, and at least one.
func (s *scorer) predict(rows csr.Rows, first int) []filter.Row {
	n, start := 0, rows.Ptr[first]
	for ; n < min(scorerRows, rows.Len()-first) && rows.Ptr[first+n+1]-start <= scorerEntries; n++ {
		if idx, _ := rows.Row(first + n); s.joinsCommon(idx) || !s.own.distinct(idx) {
			break
		}
		s.rows[n] = filter.Row{End: int32(rows.Ptr[first+n+1] - start), Sign: signOf(s.class)}
	}
	if n == 0 {
		return s.predictWhole(rows.Row(first))
	}
	s.bank.Intercept = s.withCommon
	idx, val := rows.Span(start, rows.Ptr[first+n])
	s.run(idx, val, 1, s.rows[:n])
	return s.rows[:n]
}

// joinsCommon reports whether a row must be joined with the common part, since their margins do not simply add up.
func (s *scorer) joinsCommon(idx []int32) bool {
	return s.learner.normalize || len(s.commonIdx) > 0 && s.common.set.hasAny(idx)
}

// predictWhole predicts a row that is long, or has repeats, or is to be normalized.
func (s *scorer) predictWhole(idx []int32, val []float64) []filter.Row {
	s.absorb(s.whole(idx, val))
	s.rows[0] = filter.Row{Sign: signOf(s.class)}
	s.run(nil, nil, 1, s.rows[:1])
	return s.rows[:1]
}

// whole sets the intercept for a row, and returns the entries to add to that, without repeats, and their scale.
func (s *scorer) whole(idx []int32, val []float64) (_ []int32, _ []float64, scale float64) {
	if len(s.commonIdx)+len(idx) > scorerEntries { // merging takes long, and needs no table
		s.learner.mu.RUnlock()
		defer s.learner.mu.RLock()
	}
	s.bank.Intercept, scale = s.withCommon, 1
	if s.joinsCommon(idx) {
		s.bank.Intercept = s.bare
		idx, val = s.own.joined(s.commonIdx, s.commonVal, idx, val)
	} else {
		idx, val = s.own.merged(idx, val)
	}
	if s.learner.normalize {
		scale = length.InverseOfDistinct(idx, val)
	}
	return idx, val, scale
}

// absorb adds the mean and the variance of some entries' margin to the intercept of s.bank.
func (s *scorer) absorb(idx []int32, val []float64, scale float64) {
	for lo := 0; lo < len(idx); lo += scorerEntries {
		hi := min(lo+scorerEntries, len(idx))
		s.rows[0] = filter.Row{End: int32(hi - lo), Sign: 1}
		s.run(idx[lo:hi], slice.Part(val, lo, hi), scale, s.rows[:1])
		s.bank.Intercept = s.bank.Margin
	}
}

// run predicts rows of at most scorerEntries entries in all. If s has held the learner's lock for long, run first yields the lock.
func (s *scorer) run(idx []int32, val []float64, scale float64, rows []filter.Row) {
	const entriesPerRow = scorerEntries / scorerRows
	work := len(idx) + entriesPerRow*len(rows)
	if s.sincePausing += work; s.sincePausing > 2*scorerEntries {
		s.learner.mu.RUnlock()
		s.sincePausing = work
		s.learner.mu.RLock()
	}
	t, e, n := &s.learner.table, &s.entries, len(idx)
	e.Reserve(n)
	t.Aim(e, idx)
	narrow(e.Values[:n], val, scale)
	for k, row := t.LookUp(e, idx, 0, n), 0; k < n; k = t.LookUp(e, idx, k+1, n) {
		if idx[k] != s.offset.Column || idx[k] < 0 {
			t.peek(e, k, idx[k])
			continue
		}
		row = rowOf(k, rows, row)
		s.offset.take(t, e, k, &rows[row])
	}
	if !filter.Round(e.Values[:n]) {
		s.clip(rows)
	}
	t.Predict(&s.bank, e, 0, rows)
}

func (s *scorer) clip(rows []filter.Row) {
	t, e, k := &s.learner.table, &s.entries, 0
	for i := range rows {
		own := e.Values[:rows[i].End]
		for k = nextClipped(own, k); k >= 0; k = nextClipped(own, k+1) {
			if t.note(e.Place(k)).age != inherited || !(filter.Size(own[k]) <= mostMean) { // an inherited column has no unit yet
				t.clip(e, k, &rows[i])
			}
		}
		k = len(own)
	}
}

// peek completes entry k, at which LookUp has stopped, and leaves the table as it is.
func (t *table) peek(e *filter.Entries, k int, column int32) {
	s, value := t.Find(column), e.Values[k]
	if filter.Place(s) == 0 {
		t.Set(e, k, unseenPlace, value*firstUnit(value))
		return
	}
	t.Set(e, k, filter.Place(s), value*s.Inverse)
}
