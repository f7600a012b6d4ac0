package testkit

import (
	"fmt"
	"sync"
)

// Shard is one of some goroutines that sum vectors. It implements solver.Shards.
type Shard struct {
	index int
	job   *job
}

// job is what the shards share.
type job struct {
	sync.Mutex

	done          sync.Cond
	vectors       [][]float64
	arrived, sums int
	err           error
	failAt        int
	failure       error
}

// Shards runs f on each of n shards, side by side, and returns their errors.
func Shards(n int, f func(*Shard) error) []error {
	j, errs := &job{vectors: make([][]float64, n)}, make([]error, n)
	j.done.L = j
	var all sync.WaitGroup
	for k := range n {
		all.Go(func() { errs[k] = f(&Shard{k, j}) })
	}
	all.Wait()
	return errs
}

// Index returns the number of this shard.
func (s *Shard) Index() int { return s.index }

// Count returns the number of shards.
func (s *Shard) Count() int { return len(s.job.vectors) }

// FailAfter makes every shard's sums fail, after n more.
func (s *Shard) FailAfter(n int, err error) {
	s.job.Lock()
	defer s.job.Unlock()
	s.job.failAt, s.job.failure = s.job.sums+n, err
}

// Sum waits for the other shards, and replaces x by the sum of all their vectors.
func (s *Shard) Sum(x []float64) error {
	j := s.job
	j.Lock()
	defer j.Unlock()
	if j.failure != nil && j.sums >= j.failAt {
		return j.failure
	}
	before := j.sums
	j.vectors[s.index] = x
	j.arrived++
	if j.arrived == len(j.vectors) {
		j.add()
		j.arrived, j.sums = 0, j.sums+1
		j.done.Broadcast()
	}
	for j.sums == before {
		j.done.Wait()
	}
	return j.err
}

func (j *job) add() {
	sum := j.vectors[0]
	for _, x := range j.vectors[1:] {
		if len(x) != len(sum) {
			j.err = fmt.Errorf("the shards are out of step: %d numbers meet %d", len(x), len(sum))
			return
		}
		for k, v := range x {
			sum[k] += v
		}
	}
	for _, x := range j.vectors[1:] {
		copy(x, sum)
	}
}
