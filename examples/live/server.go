package main

import (
	"context"
	"errors"
	"fmt"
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
	// Every pair of features is crossed, so a row of this many has 2,080 columns. With more, cross only chosen fields.
	mostFeatures = 64
)

var errTooMany = fmt.Errorf("a user and a candidate can have %d features in all", mostFeatures)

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

// event is what was shown to whom, and what came of it.
type event struct {
	Features []string `json:"features"`
	Clicked  *bool    `json:"clicked"`
}

// learn returns the chance that the outcome had before.
func (s *server) learn(e event) (float64, error) {
	if e.Clicked == nil {
		return 0, errors.New(`the event lacks "clicked"; it must be true or false`)
	}
	if len(e.Features) > mostFeatures {
		return 0, errTooMany
	}
	label := noClick
	if *e.Clicked {
		label = click
	}
	return s.learner.Learn(label, 1, appendColumns(nil, nil, e.Features), nil)
}

// request has the features of one user, and those of each thing that could be shown.
type request struct {
	User       []string   `json:"user"`
	Candidates [][]string `json:"candidates"`
}

// score returns each candidate's chance of a click.
func (s *server) score(r request) ([]float64, error) {
	if len(r.User) > mostFeatures {
		return nil, errTooMany
	}
	common := appendColumns(nil, nil, r.User)
	user, rows := common[:len(r.User)], kernels.CSR{Ptr: []int64{0}}
	for _, features := range r.Candidates {
		if len(user)+len(features) > mostFeatures {
			return nil, errTooMany
		}
		rows.Idx = appendColumns(rows.Idx, user, features)
		rows.Ptr = append(rows.Ptr, int64(len(rows.Idx)))
	}
	chances := make([]float64, len(r.Candidates))
	s.learner.Probabilities(chances, click, common, nil, rows)
	return chances, nil
}

// appendColumns appends the features' columns, and then the crosses of each with the user's and with the earlier ones.
// Without crosses, a linear model would rank the candidates alike for every user.
func appendColumns(idx, user []int32, features []string) []int32 {
	start := len(idx)
	for _, name := range features {
		idx = append(idx, sparse.HashColumn(name, hashBits))
	}
	own := idx[start:]
	for k, column := range own {
		idx = appendCrosses(idx, column, user)
		idx = appendCrosses(idx, column, own[:k])
	}
	return idx
}

func appendCrosses(idx []int32, column int32, others []int32) []int32 {
	for _, other := range others {
		// The order of the features must not matter.
		idx = append(idx, sparse.CrossColumn(min(column, other), max(column, other), hashBits))
	}
	return idx
}
