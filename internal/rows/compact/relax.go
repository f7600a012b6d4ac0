package compact

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// Relaxing is the state of a sweep. A row's entries from start to end are pending: they have yet to be added, times factor.
// A rule holds if it leaves the margin within Radius of Expected. Intercept is a column of ones.
type Relaxing = struct {
	start, end                                 int64
	factor, Radius, Intercept, InterceptMetric float32
}

// With this many columns or more, a sweep prefetches those of the next row. With fewer that costs more than it saves.
const fetchedColumns = 1 << 20

// Fitting returns how many leading rows of order one call of Relax may get. That is at least one.
func (a *Matrix) Fitting(order []int32) (n, entries int) {
	// A small matrix is in the cache, so all of it takes no longer than a short call that misses.
	if a.Entries()+Lanes*a.Len() <= mostEntries {
		return len(order), a.Entries()
	}
	for _, i := range order[:min(len(order), 4*callRows)] {
		entries += int(a.ptr[i+1] - a.ptr[i])
		n++
		if entries >= callEntries {
			break
		}
	}
	return n, entries
}

// Relax gives each row of order in turn the factor of its rule, and returns how many have had theirs.
// It stops at a row whose rule does not hold, with that row's Off set.
// A row is added only once the next has been read, but on return none is pending. The rows' own columns play no part.
//
// The last element of metric also stands for all later columns, and an empty one for ones.
// Fitting must have passed order, and found the given number of entries.
func (a *Matrix) Relax(x, metric []float32, order []int32, entries int, rules []Rules, state *Relaxing) (done int) {
	slice.SameLength(len(x), a.Cols)
	slice.SameLength(len(rules), Blocks(a.Len()))
	if a.idx16 != nil && len(metric) > 0 {
		slice.SameLength(len(metric), a.Cols)
	}
	if state.start == state.end {
		state.start, state.end = Lanes, Lanes
	}
	if backend.SIMD() && entries <= mostEntries && a.Cols > 0 {
		backend.Reads(metric)
		backend.Writes(x)
		idx, val, kind := a.pointers()
		done = relaxF32(x, metric, order, a.ptr, rules, state, (a.Cols-len(a.Own))/fetchedColumns, a.sinks(), idx, val, kind)
	} else {
		done = a.relaxGo(x, metric, order, rules, state)
	}
	state.end = state.start
	return done
}

// Hold completes the turn of row i with the given factor. The row is then pending until the next call of Relax.
func (a *Matrix) Hold(rules []Rules, i int, factor float32, state *Relaxing) {
	rule, lane := RuleOf(rules, i)
	rule.Factor[lane] = factor
	state.Intercept += factor * state.InterceptMetric
	state.start, state.end, state.factor = a.ptr[i], a.ptr[i+1], factor*rule.Scale[lane]
}

func (a *Matrix) relaxGo(x, metric []float32, order []int32, rules []Rules, state *Relaxing) (done int) {
	how := &access{metric: metric}
	addPending := func() {
		a.add(state.factor, state.start, state.end, x, how)
		clear(x[:a.sinks()])
	}
	for k, i := range order {
		dot, _ := a.dot(a.ptr[i], a.ptr[i+1], x, how)
		addPending()
		rule, lane := RuleOf(rules, int(i))
		off := rule.Scale[lane]*dot + (state.Intercept - rule.Expected[lane])
		factor := rule.Base[lane] - rule.Gain[lane]*off
		rule.Off[lane] = off
		if moved := off + rule.Square[lane]*factor; moved > state.Radius || moved < -state.Radius {
			return k
		}
		a.Hold(rules, int(i), factor, state)
	}
	addPending()
	return len(order)
}
