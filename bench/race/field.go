package main

import (
	"cmp"
	_ "embed"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/anita/anita/bench/internal/peer"
)

var (
	//go:embed peers/liblinear.c
	liblinearSource string
	//go:embed peers/scikit.py
	scikitSource string
)

const (
	rounds = 7
	// A solver is out of the race once a run takes this many times the best rival's.
	outpaced = 3
	// A rival within this factor of the best is timed again, since it may yet win.
	finalist = 1.4
	// Beyond this many columns, newton-cholesky takes minutes.
	maxCholeskyColumns = 5000
	// Below this share of entries, a dense array is never faster.
	minDensity = 0.02
)

// track is what all races share.
type track struct {
	dir, liblinear string
	python         string // empty in a quick race
	patience       time.Duration
}

// outcome is the result of one race. A rival that never got there has +Inf seconds.
type outcome struct {
	ours, theirs float64
	rival        string
}

// field returns the rivals that can solve p, the likely winners first.
func (t *track) field(p *problem, file string) (field []*rival) {
	liblinear := func(solver string, loosest float64) {
		field = append(field, newRival("LIBLINEAR -s "+solver, p, solver, loosest, t.liblinear, file))
	}
	scikit := func(solver string, loosest float64) {
		x, layouts := p.data.X, []string{"/dense", ""}
		if float64(x.NonZeros()) < minDensity*float64(x.Rows())*float64(x.Cols()) {
			layouts = layouts[1:]
		}
		for _, layout := range layouts {
			if t.python != "" {
				field = append(field, newRival("scikit-learn "+solver+layout, p, solver+layout, loosest, t.python, "-c", scikitSource, file))
			}
		}
	}
	switch {
	case p.kind == l1:
		liblinear("6", 0.1)
	case p.kind == softmax:
		scikit("newton-cg", 1000)
		scikit("lbfgs", 1000)
	case len(p.positives) > 1:
		liblinear("0", 0.1)
		liblinear("7", 100)
	default:
		if p.data.X.Cols() <= maxCholeskyColumns {
			scikit("newton-cholesky", 1)
		}
		liblinear("0", 0.1)
		liblinear("7", 100)
		scikit("newton-cg", 1000)
		scikit("lbfgs", 1000)
		scikit("sag", 1)
		scikit("saga", 1)
	}
	return field
}

// race finds the best rivals, and then times them and us in turns.
func (t *track) race(p *problem) (outcome, error) {
	file := filepath.Join(t.dir, "problem")
	if err := peer.WriteProblem(file, p.data.X.Cols(), p.data.X.CSR(), p.data.Labels); err != nil {
		return outcome{}, err
	}
	field, best := t.field(p, file), math.Inf(1)
	for _, r := range field {
		defer r.close()
		limit := min(t.patience.Seconds(), outpaced*best)
		if err := r.calibrate(p, time.Duration(limit*float64(time.Second))); err != nil {
			return outcome{}, err
		}
		best = min(best, r.seconds())
	}
	field = slices.DeleteFunc(field, func(r *rival) bool { return r.tolerance == 0 || r.seconds() > finalist*best })
	var ours []float64
	for range rounds {
		seconds, err := timeOurs(p)
		for _, r := range field {
			err = cmp.Or(err, r.retime())
		}
		if err != nil {
			return outcome{}, err
		}
		ours = append(ours, seconds)
	}
	result := outcome{ours: peer.Median(ours), theirs: math.Inf(1)}
	for _, r := range field {
		if r.seconds() < result.theirs {
			result.theirs, result.rival = r.seconds(), r.name
		}
	}
	return result, nil
}
