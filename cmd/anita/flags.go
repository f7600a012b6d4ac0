package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"runtime"
	"strconv"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/anita/anita/internal/atomicfile"
	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

// dataFlags belong to every command that reads data.
type dataFlags struct {
	ZeroBased *bool  `help:"The first column is 0, not 1. A model remembers this." negatable:""`
	Labels    string `help:"Labels for an npz matrix: a .npy file, or text with one a line." placeholder:"FILE"`
	Threads   uint16 `help:"Threads to use (default: all cores)." placeholder:"N"`
}

func (f *dataFlags) threads() int { return cmp.Or(int(f.Threads), runtime.GOMAXPROCS(0)) }

// options returns how to read data. from, if not nil, supplies what flags leave open.
func (f *dataFlags) options(c *console, from *model.Model) datafile.Options {
	opts := datafile.Options{Labels: f.Labels, Threads: f.threads(), Progress: c.reading()}
	if f.ZeroBased != nil {
		opts.ZeroBased = *f.ZeroBased
	} else if from != nil {
		opts.ZeroBased = from.ZeroBased()
	}
	return opts
}

// fitFlags belong to every command that trains.
type fitFlags struct {
	Intercept   bool    `help:"Fit an unpenalised intercept."`
	Normalize   bool    `help:"Scale rows to unit length. The model remembers this."`
	ClassWeight list    `help:"\"balanced\", or weights by label, as in 1=5,-1=0.5." placeholder:"WEIGHTS"`
	MaxPasses   float64 `default:"${passes}" help:"Stop after this many passes over the data (default: ${default})." placeholder:"N"`
	Schedule    string  `default:"tuned" enum:"tuned,paper" help:"ANITA's parameters: tuned (default), or paper." placeholder:"NAME"`
	Seed        uint64  `help:"Seed of the random draws." placeholder:"S"`
	Format      string  `default:"json" enum:"json,liblinear" help:"Model format: json (default), or liblinear." placeholder:"NAME"`
	JSON        bool    `help:"Print the result as one JSON object."`
}

// list collects the comma-separated values of a flag. Unlike the parser's own
// slices, it takes one that starts with a hyphen, as the label -1 does.
type list struct{ items []string }

// Decode implements kong.MapperValue.
func (l *list) Decode(ctx *kong.DecodeContext) error {
	var value string
	err := ctx.Scan.PopValueInto("weights", &value)
	l.items = append(l.items, strings.Split(value, ",")...)
	return err
}

func usage(format string, args ...any) error {
	return statusError{fmt.Errorf(format, args...), exitUsage}
}

func positive(flag string, x float64) error {
	if !(x > 0) || math.IsInf(x, 1) {
		return usage("%s is %v; it must be positive and finite", flag, x)
	}
	return nil
}

func (f *fitFlags) format() model.Format {
	if f.Format == "liblinear" {
		return model.LIBLINEAR
	}
	return model.JSON
}

func (f *fitFlags) training(tolerance float64, threads int) (model.Options, error) {
	opts := model.Options{
		Intercept: f.Intercept, Normalize: f.Normalize, ClassWeights: map[string]float64{},
		Tolerance: tolerance, MaxPasses: f.MaxPasses, Seed: f.Seed, Threads: threads,
	}
	if f.Schedule == "paper" {
		opts.Schedule = solver.Paper
	}
	for _, item := range f.ClassWeight.items {
		label, text, _ := strings.Cut(strings.Replace(item, ":", "=", 1), "=")
		weight, err := strconv.ParseFloat(text, 64)
		switch {
		case item == "balanced":
			opts.Balanced = true
		case err != nil:
			return opts, usage("--class-weight %q is neither balanced nor LABEL=WEIGHT", item)
		default:
			opts.ClassWeights[label] = weight
		}
	}
	return opts, cmp.Or(positive("--tol", tolerance), positive("--max-passes", f.MaxPasses))
}

// checkOutput fails early if path cannot be written, or is one of the inputs.
func checkOutput(path string, inputs ...string) error {
	if path == "-" {
		return nil
	}
	if target, err := os.Stat(path); err == nil && target.Mode().IsRegular() {
		for _, input := range inputs {
			if source, err := os.Stat(input); err == nil && os.SameFile(source, target) {
				return fmt.Errorf("%s is also an input, and would be lost; name another output", path)
			}
		}
	}
	return atomicfile.Check(path)
}

// output writes to a file by rename, or to standard output for "-".
func (c *console) output(path string, write func(io.Writer) error) error {
	if path == "-" {
		return write(c.out)
	}
	return atomicfile.Write(path, write)
}

// scan streams a file through each. Ctrl-C ends it between blocks, so that a
// half-written output is removed.
func scan(f *datafile.File, each func(*sparse.Dataset) error) error {
	ctx, stop := interruptible()
	defer stop()
	err := f.Scan(func(block *sparse.Dataset) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return each(block)
	})
	// Ctrl-C also ends the other side of a pipe, which looks like the end of the data.
	return cmp.Or(ctx.Err(), err)
}

// about puts the name of the data before an error that is about it.
func about(path string, err error) error {
	if path == "-" {
		path = "standard input"
	}
	return fmt.Errorf("%s: %w", path, err)
}

var errNoRows = errors.New("no rows: the data is empty")
