package main

import (
	"cmp"
	"context"
	_ "embed"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/anita/anita/bench/compare/internal/peer"
	"github.com/anita/anita/model"
)

var (
	//go:embed peers/liblinear.c
	liblinearSource string
	//go:embed peers/scikit.py
	scikitSource string
)

const (
	// Rounds end early once they have taken the patience.
	fewestRounds, mostRounds = 3, 7
	// A solver is out of the race once a run takes this many times the best rival's.
	outpaced = 3
	// A rival within this factor of the best is timed again, since it may yet win.
	finalist = 1.4
	// Beyond this many columns, newton-cholesky takes minutes.
	maxCholeskyColumns = 5000
	// glum keeps a dense Hessian, which takes gigabytes beyond this many columns.
	maxGlumColumns = 10_000
	// Below this share of entries, a dense array is never faster.
	minDensity = 0.02
)

// track is what all races share.
type track struct {
	dir, liblinear string
	python, glum   string // the Pythons that have scikit-learn and glum; empty if that peer does not race
	patience       time.Duration
}

// outcome is the result of one race. Whatever never got there has +Inf seconds.
type outcome struct {
	ours, theirs             float64
	rival                    string
	methods                  []string // that the default ran
	first, anita, bestForced float64
}

// field returns the rivals that can solve p, the likely winners first.
func (t *track) field(p *problem, file string) (field []*rival) {
	liblinear := func(solver string, loosest float64) {
		r := newRival("LIBLINEAR -s "+solver, p, solver, loosest, t.liblinear, file, strconv.Itoa(p.repeats()))
		r.repeats = p.repeats()
		field = append(field, r)
	}
	inPython := func(python, name, solver string, loosest float64) {
		x, layouts := p.data.X, []string{"/dense", ""}
		if float64(x.NonZeros()) < minDensity*float64(x.Rows())*float64(x.Cols()) {
			layouts = layouts[1:]
		}
		command := []string{python, "-c", scikitSource, file, p.kind}
		if p.offsets != nil {
			command = append(command, file+offsetsSuffix)
		}
		for _, layout := range layouts {
			if python != "" {
				field = append(field, newRival(name+layout, p, solver+layout, loosest, command...))
			}
		}
	}
	scikit := func(solver string, loosest float64) { inPython(t.python, "scikit-learn "+solver, solver, loosest) }
	switch {
	case p.offsets != nil: // no other peer takes them
		inPython(t.glum, "glum", "glum", 0.1)
	case p.kind == l1:
		liblinear("6", 0.1)
		if len(p.positives) > 1 { // the others do not fit one class against the rest
			break
		}
		if p.data.X.Cols() <= maxGlumColumns {
			inPython(t.glum, "glum", "glum", 0.1)
		}
		scikit("saga", 1)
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
	if err := p.writeOffsets(file); err != nil {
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
	return t.takeTurns(p, field)
}

// takeTurns times the default, the rivals and each forced method, round by round.
func (t *track) takeTurns(p *problem, field []*rival) (result outcome, err error) {
	result = outcome{theirs: math.Inf(1), anita: math.Inf(1), bestForced: math.Inf(1)}
	if result.first, result.methods, err = timeFirstFit(p); err != nil {
		return outcome{}, err
	}
	methods := t.forcedField(p, result.first)
	var ours []float64
	for start := time.Now(); len(ours) < fewestRounds || len(ours) < mostRounds && time.Since(start) < t.patience; {
		seconds, _, err := timeOurs(context.Background(), p, p.options, p.repeats())
		ours = append(ours, seconds)
		for _, r := range field {
			err = cmp.Or(err, r.retime())
		}
		for _, m := range methods {
			err = cmp.Or(err, m.retime(p))
		}
		// Memory that lies idle for two collections is given back, which would make the next fit a first one.
		_, _, errWarm := model.Train(context.Background(), p.ours, p.options)
		if err = cmp.Or(err, errWarm); err != nil {
			return outcome{}, err
		}
	}
	result.ours = peer.Median(ours)
	for _, r := range field {
		if r.seconds() < result.theirs {
			result.theirs, result.rival = r.seconds(), r.name
		}
	}
	for _, m := range methods {
		result.bestForced = min(result.bestForced, m.seconds())
	}
	if methods != nil {
		result.anita = methods[0].seconds()
	}
	return result, nil
}
