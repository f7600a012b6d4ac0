package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/anita/anita/cmd/anita/internal/survey"
	"github.com/anita/anita/internal/atomicfile"
	"github.com/anita/anita/internal/parts"
	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

// dataFlags belong to every command that reads data.
type dataFlags struct {
	ZeroBased  *bool  `help:"The first column is 0, not 1. A model remembers this." negatable:""`
	Labels     string `help:"Labels for an npz matrix: a .npy file, or text with one a line." placeholder:"FILE"`
	RowWeights bool   `help:"Each line starts with label:weight, even if that could be a feature."`
	Threads    uint16 `help:"Threads to use (default: all cores)." placeholder:"N"`
}

func (f *dataFlags) threads() int { return cmp.Or(int(f.Threads), runtime.GOMAXPROCS(0)) }

// options returns how to read data. from, if not nil, supplies what flags leave open.
func (f *dataFlags) options(c *console, from *model.Model) datafile.Options {
	opts := datafile.Options{Labels: f.Labels, Threads: f.threads(), Progress: c.reading(), KeepLines: true}
	opts.Warn = func(err error) {
		// The only doubt about a line is whether its first pair is a weight.
		if _, aboutLine := errors.AsType[*sparse.ParseError](err); !aboutLine || !f.RowWeights {
			c.note("warning: %v", err)
		}
	}
	if f.ZeroBased != nil {
		opts.ZeroBased = *f.ZeroBased
	} else if from != nil {
		opts.ZeroBased = from.ZeroBased()
	}
	return opts
}

// firstPairs returns the check that f's rows have labels, or nil if none is needed.
func (f *dataFlags) firstPairs(file *datafile.File) *survey.FirstPairs {
	if f.RowWeights || f.Labels != "" || file.Binary() {
		return nil
	}
	return new(survey.FirstPairs)
}

// load reads the training data, or a rank's share of it, and checks the labels of all the rows.
func (f *dataFlags) load(c *console, path string, opts datafile.Options, group *shard.Group) (*sparse.Dataset, error) {
	opts.Shard, opts.Shards = group.Index(), group.Count()
	file, err := openData(path, opts)
	if err := group.Agree(err); err != nil {
		return nil, err
	}
	defer file.Close()
	d, err := file.Read()
	if err := group.Agree(err); err != nil {
		return nil, err
	}
	var labels survey.Labels
	labels.Add(d)
	pairs := f.firstPairs(file)
	pairs.Add(d)
	if err := cmp.Or(labels.Gather(group), pairs.Gather(group), pairs.Err(nil)); err != nil {
		return nil, errors.Join(about(path, err), d.Close())
	}
	if group.Index() == 0 {
		for _, oddity := range labels.Oddities() {
			c.note("warning: %s", oddity)
		}
	}
	return d, nil
}

// checkOutput fails early if path cannot be written, is one of the inputs, or would become part of one.
func checkOutput(path string, inputs ...string) error {
	if path == "-" {
		return nil
	}
	target, err := os.Stat(path)
	if err == nil && !target.Mode().IsRegular() {
		return atomicfile.Check(path)
	}
	for _, input := range inputs {
		if sameFile(input, path) {
			return fmt.Errorf("%s is also an input, and would be lost; name another output", path)
		}
		if isPartOf(input, path) {
			return fmt.Errorf("%s lies in the folder %s, which is also an input, so it would be read as data; name another output", path, input)
		}
	}
	return atomicfile.Check(path)
}

// isPartOf reports whether a file written to path is, or will be, among the parts of a folder.
func isPartOf(folder, path string) bool {
	if parts.IsPart(filepath.Base(path)) && (sameFile(folder, filepath.Dir(path)) || sameFile(folder, atomicfile.Folder(path))) {
		return true
	}
	listing, _ := parts.List(folder) // what is no folder has no parts
	return slices.ContainsFunc(listing.Paths, func(part string) bool { return sameFile(part, path) })
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// output writes to a file by rename, or to standard output for "-".
func (c *console) output(path string, write func(io.Writer) error) error {
	if path == "-" {
		return write(c.out)
	}
	return atomicfile.Write(path, write)
}

// scan is the function scan, for a file that must have rows, and labels where it seems to.
func (f *dataFlags) scan(file *datafile.File, path string, each func(*sparse.Dataset) error) error {
	pairs, rows := f.firstPairs(file), 0
	err := scan(file, func(block *sparse.Dataset) error {
		pairs.Add(block)
		rows += block.X.Rows()
		return each(block)
	})
	switch {
	case err != nil:
		return err
	case rows == 0:
		return about(path, errNoRows)
	case pairs.Err(nil) != nil:
		return about(path, pairs.Err(nil))
	}
	return nil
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
	if text := err.Error(); strings.HasPrefix(text, path+":") || strings.HasPrefix(text, filepath.Clean(path)+string(filepath.Separator)) {
		return err // it names its line
	}
	return fmt.Errorf("%s: %w", path, err)
}

var errNoRows = errors.New("no rows: the data is empty")
