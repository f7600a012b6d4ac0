// Package poll sets how often long loops look at their context.
package poll

import "context"

// Work is the number of non-zeros, or like operations, between two looks. They take
// under a millisecond. With more, deadlines are missed; with fewer, calls get short.
const Work = 1 << 17

// Meter counts the work of a loop whose rounds are small. The zero value looks at once.
type Meter struct{ left int }

// Ended counts some work, and reports whether a look at ctx has found it ended.
func (m *Meter) Ended(ctx context.Context, work int) bool {
	const round = 8 // what a round costs even if it is empty
	m.left -= work + round
	if m.left >= 0 {
		return false
	}
	if ctx.Err() != nil {
		return true
	}
	m.left = Work
	return false
}

// Slabs calls f on runs of the numbers from 0 to n−1, until they end or ctx does.
func Slabs(ctx context.Context, n int, f func(lo, hi int)) {
	for lo := 0; lo < n && ctx.Err() == nil; lo += Work {
		f(lo, min(lo+Work, n))
	}
}
