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
		f(0) // without the WaitGroup, which would allocate
		return
	}
	var others sync.WaitGroup
	faults := make([]error, n)
	guarded := func(worker int) {
		faults[worker] = fault.Guard(func() error {
			f(worker)
			return nil
		})
	}
	for worker := 1; worker < n; worker++ {
		others.Go(func() { guarded(worker) })
	}
	guarded(0)
	others.Wait()
	fault.Raise(cmp.Or(faults...))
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
