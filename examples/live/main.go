// Command live shows a server that refits its model on a sliding window of hashed
// click rows, under a deadline, while other goroutines score. Its clicks are generated.
//
//	go run ./examples/live
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"sync"
	"time"
)

const (
	windowRows = 50_000
	// newRows arrive between two refits.
	newRows = windowRows / 20
	budget  = 250 * time.Millisecond
	refits  = 10
)

func main() {
	if err := run(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer) error {
	s, traffic := newServer(windowRows), newClicks(1)
	if err := s.observe(traffic, windowRows); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	var scorers sync.WaitGroup
	defer scorers.Wait()
	defer stop()
	scorers.Go(func() {
		for requests := newClicks(2); ctx.Err() == nil; time.Sleep(100 * time.Microsecond) {
			row, _ := requests.next()
			s.score(row)
		}
	})
	for range refits {
		start := time.Now()
		report, err := s.refit(ctx, budget)
		if err != nil {
			return err
		}
		took := time.Since(start)
		if err := s.observe(traffic, newRows); err != nil {
			return err
		}
		m := s.current.Load()
		if m == nil {
			fmt.Fprintf(out, "refit in %3d ms, %v; no model yet\n", took.Milliseconds(), report.Stop)
			continue
		}
		metrics, err := m.Evaluate(s.window.latest(newRows))
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "refit in %3d ms, %-11s on the next rows: log loss %.4f, AUC %.4f\n",
			took.Milliseconds(), report.Stop.String()+";", metrics.LogLoss, metrics.AUC)
	}
	return nil
}
