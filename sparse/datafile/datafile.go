// Package datafile opens a data set of any supported kind, told by its content:
// LIBSVM text, plain or as gzip, bzip2, xz or zstd; binary CSR; SciPy's npz; and a
// folder of parts.
//
// It is apart from package sparse because it links decompressors.
package datafile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/anita/anita/internal/fault"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/internal/magic"
)

// Options configure the reading of a file.
type Options struct {
	// ZeroBased says that the first column of a text file is 0.
	ZeroBased bool
	// Threads is the number of goroutines that parse text. Below 2, none is started.
	Threads int
	// Labels names the labels of an npz matrix: a .npy file, or text with one a line.
	Labels string
	// NoLabels reads rows that have no labels, and drops those of a binary file.
	// OptionalLabels takes only an npz matrix without them. The data set then has nil Labels.
	NoLabels, OptionalLabels bool
	// Shard, from 0, picks one of Shards shares of the rows, which together have
	// each row once. It applies if Shards is above 1.
	Shard, Shards int
	// KeepLines and Warn are as in [sparse.ReadOptions]. Warn also hears of a folder
	// that is still being written.
	KeepLines bool
	Warn      func(err error)
	// Progress, if set, is told how many bytes of the file have been read.
	// size is 0 if it is not known.
	Progress func(done, size int64)
}

// File is an open data file. It can be read once.
type File struct {
	opts    Options
	name    string
	file    *os.File
	size    int64 // 0 unless the file can be read at any position
	kind    magic.Kind
	content *bufio.Reader // unpacked
	release func()
	parts   []string // of a folder, which has no content of its own
}

// Open opens the file at path, or standard input for "-". A folder stands for its
// files in order of name, without those whose names start with a dot or an underscore,
// or end in ._COPYING_.
func Open(path string, opts Options) (*File, error) {
	f := &File{opts: opts, name: "standard input", file: os.Stdin, release: func() {}}
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		f.name, f.file = path, file
	}
	if err := f.start(); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", f.name, err), f.Close())
	}
	return f, nil
}

// start finds out what kind of file f is.
func (f *File) start() error {
	info, err := f.file.Stat()
	if err == nil && info.Mode().IsRegular() && f.file != os.Stdin {
		f.size = info.Size()
	}
	if err == nil && info.IsDir() {
		err = f.listParts()
	} else {
		err = f.unpack()
	}
	switch opts := &f.opts; {
	case err != nil:
		return err
	case opts.Labels != "" && opts.NoLabels:
		return errors.New("--labels and --no-labels contradict each other")
	case opts.Labels != "" && f.kind != magic.Zip:
		return errors.New("it has its own labels; --labels is for npz files")
	case opts.Shards > 1 && (opts.Shard < 0 || opts.Shard >= opts.Shards):
		return fmt.Errorf("there is no shard %d among %d", opts.Shard, opts.Shards)
	}
	return nil
}

// Load reads the whole file at path, as [File.Read] does.
func Load(path string, opts Options) (*sparse.Dataset, error) {
	f, err := Open(path, opts)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.Read()
}

// Binary reports whether f is a binary CSR file.
func (f *File) Binary() bool { return f.kind == magic.Binary }

// StatesWidth reports whether f says how many columns it has, as an npz matrix does. In other files that follows from the rows.
func (f *File) StatesWidth() bool { return f.kind == magic.Zip }

// Close closes the file. What was read from it stays valid.
func (f *File) Close() error {
	f.release()
	if f.file == os.Stdin {
		return nil
	}
	return f.file.Close()
}

// Read returns all the rows. A binary file is mapped, so close the result.
func (f *File) Read() (d *sparse.Dataset, err error) {
	switch {
	case f.parts != nil:
		return sparse.Join(f.scanParts)
	case f.opts.Shards > 1:
		return f.readShare()
	}
	d, err = f.readWhole()
	if err == nil && f.opts.NoLabels {
		d.Labels, d.Names, d.Weights = nil, nil, nil
	}
	return d, err
}

func (f *File) readWhole() (d *sparse.Dataset, err error) {
	switch {
	case f.kind == magic.Binary && f.size > 0:
		return sparse.OpenBinary(f.name)
	case f.kind == magic.Binary:
		d, err = sparse.ReadBinary(f.content)
	case f.kind == magic.Zip:
		d, err = f.readNPZ()
	default:
		return sparse.Read(sized{f.content, f.size}, f.textOptions())
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.name, err)
	}
	return d, nil
}

// Scan calls each with the rows in blocks, as [sparse.Scan] does.
// A file that is not text is one block, and so is a share of a file.
func (f *File) Scan(each func(block *sparse.Dataset) error) error {
	switch {
	case f.parts != nil:
		return f.scanParts(each)
	case f.text() && f.opts.Shards <= 1:
		return sparse.Scan(f.content, f.textOptions(), each)
	}
	d, err := f.Read()
	if err != nil {
		return err
	}
	return errors.Join(fault.Guard(func() error { return each(d) }), d.Close())
}

func (f *File) text() bool { return f.kind != magic.Binary && f.kind != magic.Zip }

func (f *File) textOptions() sparse.ReadOptions {
	o := &f.opts
	return sparse.ReadOptions{
		Name: f.name, ZeroBased: o.ZeroBased, Threads: o.Threads, NoLabels: o.NoLabels, KeepLines: o.KeepLines, Warn: o.Warn,
	}
}

// sized tells the text reader the size of its input, which saves it a copy.
type sized struct {
	io.Reader

	size int64
}

func (s sized) Size() int64 { return s.size }

// counter reports how much of a file has been read.
type counter struct {
	io.Reader

	done, size int64
	report     func(done, size int64)
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.done += int64(n)
	c.report(c.done, c.size)
	return n, err
}
