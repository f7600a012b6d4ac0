package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/anita/anita/cmd/anita/internal/survey"
	"github.com/anita/anita/internal/atomicfile"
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
	if !f.RowWeights {
		opts.Warn = func(err error) { c.note("warning: %v", err) }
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

// load reads the training data, and warns of odd classes.
func (f *dataFlags) load(c *console, path string, opts datafile.Options) (*sparse.Dataset, error) {
	file, err := datafile.Open(path, opts)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	d, err := file.Read()
	if err != nil || opts.Shards > 1 { // a share may be odd where the whole is not
		return d, err
	}
	var labels survey.Labels
	pairs := f.firstPairs(file)
	pairs.Add(d)
	if err := pairs.Err(nil); err != nil {
		return nil, errors.Join(about(path, err), d.Close())
	}
	labels.Add(d)
	for _, oddity := range labels.Oddities() {
		c.note("warning: %s", oddity)
	}
	return d, nil
}

// checkOutput fails early if path cannot be written, or is one of the inputs.
func checkOutput(path string, inputs ...string) error {
	if path == "-" {
		return nil
	}
	if target, err := os.Stat(path); err == nil && target.Mode().IsRegular() {
		for _, input := range inputs {
			if same(input, target) || same(input, folderOf(path)) && !strings.ContainsAny(filepath.Base(path)[:1], "._") {
				return fmt.Errorf("%s is also an input, and would be lost; name another output", path)
			}
		}
	}
	return atomicfile.Check(path)
}

func same(path string, other os.FileInfo) bool {
	info, err := os.Stat(path)
	return err == nil && other != nil && os.SameFile(info, other)
}

func folderOf(path string) os.FileInfo {
	info, _ := os.Stat(filepath.Dir(path)) // nil is the same as nothing
	return info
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
