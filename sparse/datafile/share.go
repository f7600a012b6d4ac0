package datafile

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/internal/magic"
)

// dealtRows is how many rows in a row go to one shard, where a file can only be read from its start.
const dealtRows = 64

// readShare reads this shard's rows of one file.
func (f *File) readShare() (*sparse.Dataset, error) {
	switch {
	case f.size > 0 && f.kind == magic.Text:
		return f.readLines()
	case f.size > 0 && f.kind == magic.Binary && !f.opts.NoLabels:
		d, err := sparse.ReadBinaryShare(f.file, f.size, f.opts.Shard, f.opts.Shards)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", f.name, err)
		}
		return d, nil
	}
	whole, row := *f, 0
	whole.opts.Shards = 0
	return sparse.Join(func(add func(*sparse.Dataset) error) error {
		return whole.Scan(func(block *sparse.Dataset) (err error) {
			for lo := 0; lo < block.X.Rows() && err == nil; {
				n := min(dealtRows-row%dealtRows, block.X.Rows()-lo)
				if row/dealtRows%f.opts.Shards == f.opts.Shard {
					err = add(block.Slice(lo, lo+n))
				}
				lo, row = lo+n, row+n
			}
			return err
		})
	})
}

// readLines reads the lines that start in this shard's range of bytes.
func (f *File) readLines() (*sparse.Dataset, error) {
	start, errStart := f.lineAfter(f.size * int64(f.opts.Shard) / int64(f.opts.Shards))
	end, errEnd := f.lineAfter(f.size * int64(f.opts.Shard+1) / int64(f.opts.Shards))
	if err := errors.Join(errStart, errEnd); err != nil {
		return nil, err
	}
	// The lines before the range are counted only if a message needs them.
	locate := func(err error) error {
		if fault, ok := errors.AsType[*sparse.ParseError](err); ok {
			fault.Name, fault.Line = f.name, fault.Line+countLines(io.NewSectionReader(f.file, 0, start))
		}
		return err
	}
	opts := f.textOptions()
	if start > 0 {
		opts.Name = fmt.Sprintf("%s after byte %d", f.name, start)
	}
	if opts.Warn != nil {
		opts.Warn = func(err error) { f.opts.Warn(locate(err)) }
	}
	d, err := sparse.Read(io.NewSectionReader(f.file, start, end-start), opts)
	return d, locate(err)
}

// lineAfter returns the start of the first line at or after position.
func (f *File) lineAfter(position int64) (int64, error) {
	if position == 0 {
		return 0, nil
	}
	in := bufio.NewReader(io.NewSectionReader(f.file, position-1, f.size))
	for ; position < f.size; position++ {
		pair, err := in.Peek(2)
		if err != nil || pair[0] == '\n' || pair[0] == '\r' && pair[1] != '\n' {
			return position, err
		}
		_, _ = in.Discard(1) // it is in the buffer
	}
	return f.size, nil
}

// countLines counts line ends as the reader does.
func countLines(r io.Reader) (lines int) {
	in, last := bufio.NewReaderSize(r, 1<<16), byte(0)
	for {
		b, err := in.ReadByte()
		if err != nil {
			return lines
		}
		if b == '\r' || b == '\n' && last != '\r' {
			lines++
		}
		last = b
	}
}
