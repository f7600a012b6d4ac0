package main

import (
	"context"
	"errors"
	"io/fs"
	"log"
	"time"

	"github.com/anita/anita/kernels"
	"github.com/anita/anita/online"
	"github.com/anita/anita/sparse"
)

const (
	click, noClick = "1", "0"
	// The learner's memory follows the columns that it has seen, so a wide hash costs nothing.
	hashBits = 30
)

// server may be used by any number of goroutines.
type server struct {
	learner *online.Learner
	path    string
}

// open goes on from the saved state, if there is one. A damaged one is an error, so that it is not overwritten.
func open(path string) (*server, error) {
	learner, err := online.Load(path)
	if errors.Is(err, fs.ErrNotExist) {
		learner, err = online.New(online.Options{})
	}
	if err != nil {
		return nil, err
	}
	return &server{learner, path}, nil
}

func (s *server) save() error { return s.learner.Save(s.path) }

func (s *server) saveEvery(ctx context.Context, period time.Duration) {
	for due := time.Tick(period); ; {
		select {
		case <-ctx.Done():
			return
		case <-due:
			if err := s.save(); err != nil {
				log.Print(err) // keep serving; the last file is whole
			}
		}
	}
}

// event is what was shown, and what came of it.
type event struct {
	Features []string `json:"features"`
	Clicked  bool     `json:"clicked"`
}

// learn returns the chance that the outcome had before.
func (s *server) learn(e event) (float64, error) {
	label := noClick
	if e.Clicked {
		label = click
	}
	return s.learner.Learn(label, 1, appendColumns(nil, e.Features), nil)
}

// request has the features of one user, and those of each thing that could be shown.
type request struct {
	User       []string   `json:"user"`
	Candidates [][]string `json:"candidates"`
}

// score returns each candidate's chance of a click.
func (s *server) score(r request) []float64 {
	rows := kernels.CSR{Ptr: []int64{0}}
	for _, features := range r.Candidates {
		rows.Idx = appendColumns(rows.Idx, features)
		rows.Ptr = append(rows.Ptr, int64(len(rows.Idx)))
	}
	chances := make([]float64, len(r.Candidates))
	s.learner.Probabilities(chances, click, appendColumns(nil, r.User), nil, rows)
	return chances
}

func appendColumns(idx []int32, features []string) []int32 {
	for _, name := range features {
		idx = append(idx, sparse.HashColumn([]byte(name), hashBits))
	}
	return idx
}
