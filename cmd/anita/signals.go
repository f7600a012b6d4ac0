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
	ctrlC   bool // one of the signals was SIGINT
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
	for got := range received {
		s.mu.Lock()
		s.ctrlC = s.ctrlC || got == os.Interrupt
		if s.first.IsZero() && len(s.cancels) > 0 {
			s.first = time.Now()
		}
		if time.Since(s.first) > echo {
			s.exitLocked(exitInterrupted)
		}
		for cancel := range s.cancels {
			(*cancel)()
		}
		s.mu.Unlock()
	}
}

// exit ends the process with a status. After Ctrl-C it dies by SIGINT instead, since a shell stops its script
// only then, and still shows 130. A failure keeps its status: 130 would suggest that the model is saved.
func (s *signals) exit(status int) {
	s.mu.Lock()
	s.exitLocked(status)
}

func (s *signals) exitLocked(status int) {
	atomicfile.Abandon()
	if s.ctrlC && status != exitFailure {
		status = exitInterrupted
		raiseInterrupt()
	}
	os.Exit(status)
}

// raiseInterrupt returns only if the process cannot die by SIGINT: on Windows, or as the first process of a container.
func raiseInterrupt() {
	self, err := os.FindProcess(os.Getpid())
	if err != nil || self.Pid == 1 {
		return
	}
	signal.Reset(os.Interrupt)
	if self.Signal(os.Interrupt) == nil {
		time.Sleep(time.Second) // another thread may get the signal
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
