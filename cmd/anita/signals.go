package main

import (
	"context"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/anita/anita/internal/atomicfile"
)

// A signal that follows another within this time is the same one: timeout(1) sends its signal twice.
const echo = time.Second

// hangUp is SIGHUP, which not every platform names.
const hangUp = syscall.Signal(1)

// ending says what a signal does. The first ends the work that can end by itself. Any other ends the process.
var ending signals

type signals struct {
	mu      sync.Mutex
	cancels map[*context.CancelFunc]bool
	first   time.Time
}

// listen leaves out the signals that the process was told to ignore, as nohup does.
func listen() <-chan os.Signal {
	received := make(chan os.Signal, 1)
	signal.Notify(received, syscall.SIGTERM)
	for _, s := range []os.Signal{os.Interrupt, hangUp, syscall.SIGQUIT} {
		if !signal.Ignored(s) {
			signal.Notify(received, s)
		}
	}
	return received
}

func (s *signals) watch(received <-chan os.Signal) {
	for range received {
		s.mu.Lock()
		if s.first.IsZero() && len(s.cancels) > 0 {
			s.first = time.Now()
		}
		if time.Since(s.first) > echo {
			atomicfile.Abandon()
			os.Exit(exitInterrupted)
		}
		for cancel := range s.cancels {
			(*cancel)()
		}
		s.mu.Unlock()
	}
}

// interruptible returns a context that the first signal ends.
func interruptible() (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(context.Background())
	ending.mu.Lock()
	defer ending.mu.Unlock()
	if ending.cancels == nil {
		ending.cancels = map[*context.CancelFunc]bool{}
	}
	ending.cancels[&cancel] = true
	return ctx, func() {
		ending.mu.Lock()
		defer ending.mu.Unlock()
		delete(ending.cancels, &cancel)
		cancel()
	}
}
