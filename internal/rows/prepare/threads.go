package prepare

import (
	"context"
	"slices"
	"sort"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/workers"
)

// minShare is the least number of non-zeros that repays waking a thread.
const minShare = 1 << 19

// Threads returns the number of threads that are worth using on a.
func (a *Rows) Threads() int { return len(a.shares) - 1 }

// A thread needs a vector of its own over the columns: a count while the rows are prepared, and then a gradient.
// Each further thread must find so many entries a column, which keeps those vectors well below the matrix's size.
const entriesPerCount, entriesPerGradient = 0.25, 2

// share divides the rows evenly by their entries.
func (a *Rows) share(threads int, entriesPerColumn float64) []int {
	entries := len(a.Idx)
	threads = max(1, min(threads, entries/minShare, 1+int(float64(entries)/(entriesPerColumn*float64(a.Cols)+1))))
	// The caller's thread takes more, since it is at work while the others wake.
	headStart, shares := minShare/4, []int{0}
	for t := 1; t < threads; t++ {
		shares = append(shares, a.rowAt(int64(headStart+(entries-headStart)/threads*t)))
	}
	return append(slices.Compact(shares), a.Len())
}

// rowAt returns the first row that starts at or after entry k.
func (a *Rows) rowAt(k int64) int {
	return sort.Search(a.Len(), func(i int) bool { return a.Ptr[i] >= k })
}

// ThreadSlabs calls f on runs of thread t's rows, until they end or ctx does.
// A run has about the given number of entries.
func (a *Rows) ThreadSlabs(ctx context.Context, t int, entries int64, f func(t, lo, hi int)) {
	for lo, end := a.shares[t], a.shares[t+1]; lo < end && ctx.Err() == nil; {
		hi := min(a.rowAt(a.Ptr[lo]+entries), end)
		f(t, lo, hi)
		lo = hi
	}
}

// Slabs calls f on runs of all rows, on this goroutine, until they end or ctx does.
func (a *Rows) Slabs(ctx context.Context, f func(lo, hi int)) {
	for t := range a.Threads() {
		a.ThreadSlabs(ctx, t, poll.Work, func(_, lo, hi int) { f(lo, hi) })
	}
}

// Each runs ThreadSlabs on every thread.
func (a *Rows) Each(ctx context.Context, f func(t, lo, hi int)) {
	workers.Run(a.Threads(), func(t int) { a.ThreadSlabs(ctx, t, poll.Work, f) })
}
