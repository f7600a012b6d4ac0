package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
)

// fitFlags belong to every command that trains.
type fitFlags struct {
	Intercept   bool     `help:"Fit an unpenalised intercept."`
	L1Ratio     *float64 `help:"The L1 share of the penalty, from 0 (default) to 1. It zeroes weights." name:"l1-ratio" placeholder:"R"`
	Multinomial bool     `help:"Fit all classes together, as a softmax."`
	Normalize   bool     `help:"Scale rows to unit length. The model remembers this."`
	ClassWeight list     `help:"\"balanced\", or weights by label, as in 1=5,-1=0.5." placeholder:"WEIGHTS"`
	MaxPasses   float64  `default:"${passes}" help:"Stop after this many passes over the data (default: ${default})." placeholder:"N"`
	Method      string   `default:"auto" enum:"auto,anita" help:"auto (default) picks the quickest; anita runs ANITA." placeholder:"NAME"`
	Schedule    string   `default:"tuned" enum:"tuned,paper" help:"ANITA's parameters: tuned (default), or paper." placeholder:"NAME"`
	Seed        uint64   `help:"Seed of the random draws." placeholder:"S"`
	Format      string   `default:"json" enum:"json,binary,liblinear" help:"The model as json (default), binary or liblinear." placeholder:"F"`
	JSON        bool     `help:"Print the result as one JSON object."`

	columnFlags `embed:""`
}

// list collects the comma-separated values of a flag. Unlike the parser's own
// slices, it takes one that starts with a hyphen, as the label -1 does.
type list struct{ items []string }

// Decode implements kong.MapperValue.
func (l *list) Decode(ctx *kong.DecodeContext) error {
	var value string
	err := ctx.Scan.PopValueInto("list", &value)
	l.items = append(l.items, strings.Split(value, ",")...)
	return err
}

// fileName is a flag's path. Unlike a string, it refuses to be empty, as an unset variable of the shell would make it.
type fileName string

// Decode implements kong.MapperValue.
func (f *fileName) Decode(ctx *kong.DecodeContext) error {
	err := ctx.Scan.PopValueInto("file", f)
	if err == nil && *f == "" {
		return errors.New("the file's name is empty")
	}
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

func (f *fitFlags) format() model.Format { return modelFormats[f.Format] }

func (f *fitFlags) l1Ratio() float64 {
	if f.L1Ratio == nil {
		return 0
	}
	return *f.L1Ratio
}

func (f *fitFlags) training(tolerance float64, threads int) (model.Options, error) {
	opts := model.Options{
		Intercept: f.Intercept, Normalize: f.Normalize, ClassWeights: map[string]float64{},
		Tolerance: tolerance, MaxPasses: f.MaxPasses, Seed: f.Seed, Threads: threads, L1Ratio: f.l1Ratio(), Multinomial: f.Multinomial,
	}
	if f.Method == "anita" {
		opts.Method = solver.ANITA
	}
	if f.Schedule == "paper" {
		opts.Schedule = solver.Paper
	}
	for _, item := range f.ClassWeight.items {
		cut := strings.LastIndexAny(item, ":=") // a label may hold either
		label := item[:max(cut, 0)]
		weight, err := strconv.ParseFloat(item[cut+1:], 64)
		switch _, twice := opts.ClassWeights[label]; {
		case item == "balanced":
			opts.Balanced = true
		case err != nil || cut < 0:
			return opts, usage("--class-weight %q is neither balanced nor LABEL=WEIGHT", item)
		case twice:
			return opts, usage("--class-weight: the class %q is named twice; give it one weight", label)
		default:
			opts.ClassWeights[label] = weight
		}
	}
	return opts, cmp.Or(positive("--tol", tolerance), positive("--max-passes", f.MaxPasses), f.checkMix())
}

// checkMix refuses flags that do not go together, before any data is read.
func (f *fitFlags) checkMix() error {
	switch {
	case !(f.l1Ratio() >= 0 && f.l1Ratio() <= 1):
		return usage("--l1-ratio is %v; it must be from 0 to 1", f.l1Ratio())
	case f.Method == "anita" && f.l1Ratio() > 0:
		return usage("--method anita has no L1 penalty; leave out one of it and --l1-ratio")
	case f.Schedule == "paper" && f.l1Ratio() > 0:
		return usage("--schedule paper has no L1 penalty; leave out one of it and --l1-ratio")
	case f.Schedule == "paper" && f.Multinomial:
		return usage("--schedule paper has no multinomial loss; leave out one of it and --multinomial")
	case f.Multinomial && f.l1Ratio() > 0:
		return usage("--multinomial takes no --l1-ratio; without it, each class is fitted against the rest")
	}
	return nil
}
