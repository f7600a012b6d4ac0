// Command live is a server that learns from each event, scores meanwhile, and survives a restart.
//
//	go run ./examples/live                          # on generated clicks; run it twice
//	go run ./examples/live -listen localhost:8080   # on yours
//
//	curl -d '{"features": ["user=ann", "ad=7"], "clicked": true}' localhost:8080/event
//	curl -d '{"user": ["user=ann"], "candidates": [["ad=7"], ["ad=8"]]}' localhost:8080/score
package main

import (
	"context"
	"errors"
	"flag"
	"log"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"
)

// savePeriod is the most learning that a crash can lose.
const savePeriod = 10 * time.Second

func main() {
	path := flag.String("state", "live.state", "the `file` that keeps what is learnt")
	address := flag.String("listen", "", "serve HTTP at this `address`, in place of generated clicks")
	flag.Parse()
	work := func(ctx context.Context, s *server) error { return s.serve(ctx, *address) }
	if *address == "" {
		work = func(ctx context.Context, s *server) error { return simulate(ctx, s, os.Stdout, 20_000) }
	}
	if err := run(context.Background(), *path, work); err != nil {
		log.Fatal(err)
	}
}

// run saves while work goes on, and once more when it has ended. Ctrl-C ends it.
func run(ctx context.Context, path string, work func(context.Context, *server) error) error {
	s, err := open(path)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	var saver sync.WaitGroup
	saver.Go(func() { s.saveEvery(ctx, savePeriod) })
	err = work(ctx, s)
	stop()
	saver.Wait()
	return errors.Join(err, s.save())
}
