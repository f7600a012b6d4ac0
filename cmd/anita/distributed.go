package main

import (
	"errors"

	"github.com/anita/anita/cmd/anita/internal/mpi"
	"github.com/anita/anita/internal/fault"
	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/solver"
)

// runDistributed trains as one rank of an MPI job.
func (t *trainCommand) runDistributed(c *console) error {
	switch {
	case t.Fit.l1Ratio() > 0:
		return usage("--distributed takes no --l1-ratio")
	case t.Fit.Schedule == "paper":
		return usage("--distributed takes no --schedule paper")
	case t.Data == "-":
		return usage("--distributed cannot share out standard input; name a file or a folder")
	}
	world, err := mpi.Start()
	if err != nil {
		return err
	}
	t.Read.Threads = max(t.Read.Threads, 1) // the launcher has given each core a rank
	err = fault.Guard(func() error { return t.trainShard(c, world) })
	if errors.Is(err, fault.ErrCutShort) {
		c.note("%v", err)
		world.Abort(exitFailure)
	}
	world.Finish()
	return err
}

// trainShard trains, and leaves it to the first shard to say how that went. A
// launcher ends all ranks once one fails, which could cut off any other's message.
func (t *trainCommand) trainShard(c *console, shards solver.Shards) error {
	if shards.Index() > 0 {
		c.columns = 0
	}
	err := t.train(c, shards)
	if err != nil && shards.Index() == 0 {
		c.note("%v", explain(err))
	}
	// This also keeps the others until the first has written everything.
	status := int(shard.New(shards).Max(float64(statusOf(err))))
	if status == 0 {
		return nil
	}
	return statusError{errSaid, status}
}
