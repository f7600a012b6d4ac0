// Package workers runs jobs side by side. All of the module's goroutines start here.
package workers

import (
	"cmp"
	"sync"
	"sync/atomic"

	"github.com/anita/anita/internal/fault"
)

// Run calls f(0) to f(n−1) at once, and waits for them. f(0) runs on the caller's
// goroutine. A fault in a mapped file is passed on to the caller's fault.Guard.
func Run(n int, f func(worker int)) {
	if n <= 1 {
		f(0)
		return
	}
	t := teams.Get().(*team)
	t.grow(n)
	t.f = f
	t.others.Add(n - 1)
	for _, start := range t.starts[1:n] {
		go start()
	}
	t.work(0)
	t.others.Wait()
	first := cmp.Or(t.faults[:n]...)
	t.f = nil
	teams.Put(t)
	fault.Raise(first)
}

// Span returns where one of some even parts of n things starts and ends.
func Span(n, part, parts int) (lo, hi int) {
	return int(int64(n) * int64(part) / int64(parts)), int(int64(n) * int64(part+1) / int64(parts))
}

// team is what one call of Run needs. Reusing it keeps a fit's many calls from making garbage.
type team struct {
	f      func(worker int)
	starts []func() // by worker: the body of its goroutine
	faults []error
	others sync.WaitGroup
}

var teams = sync.Pool{New: func() any { return new(team) }}

func (t *team) grow(n int) {
	for worker := len(t.starts); worker < n; worker++ {
		t.faults = append(t.faults, nil)
		t.starts = append(t.starts, func() {
			defer t.others.Done()
			t.work(worker)
		})
	}
}

func (t *team) work(worker int) {
	t.faults[worker] = fault.Guard(func() error {
		t.f(worker)
		return nil
	})
}

// Share runs f(0) to f(jobs−1) on at most the given number of workers, and returns
// the error of the first job that has one.
func Share(jobs, workers int, f func(job int) error) error {
	errs := make([]error, jobs)
	var taken atomic.Int64
	Run(min(jobs, workers), func(int) {
		for {
			job := int(taken.Add(1)) - 1
			if job >= jobs {
				return
			}
			errs[job] = fault.Guard(func() error { return f(job) })
		}
	})
	return cmp.Or(errs...)
}
