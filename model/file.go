package model

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/anita/anita/internal/atomicfile"
	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/sparse"
)

// Format is a file format for models.
type Format int

const (
	// JSON is this module's own, versioned format. It holds any model exactly.
	JSON Format = iota
	// LIBLINEAR is the format of liblinear-train. It has no place for labels
	// other than integers, for normalized rows, zero-based columns or a softmax.
	// It leaves out [Model.Training] and [Model.Unfinished].
	LIBLINEAR
	// Binary is this module's own format for large models. It holds any model
	// exactly, and loads about as fast as it can be read.
	Binary
)

// Check reports, before training, why the format could not hold the model that
// [Train] would make of d and opts.
func (f Format) Check(d *sparse.Dataset, opts Options) error {
	if f == JSON || f == Binary {
		return nil
	}
	t := newTrainer(d, opts)
	defer t.close()
	if err := t.findShape(); err != nil {
		return err
	}
	return f.holds(&t.shape)
}

func (f Format) holds(m *Model) error {
	switch {
	case len(m.classes) == 0:
		return errors.New("the model was not made by Train, Read or New")
	case f == JSON || f == Binary:
		return nil
	case f == LIBLINEAR:
		return m.fitsLIBLINEAR()
	}
	return fmt.Errorf("unknown model format %d", f)
}

// Write writes the model to w.
func (m *Model) Write(w io.Writer, format Format) error {
	if err := format.holds(m); err != nil {
		return err
	}
	m = m.whole()
	switch format {
	case LIBLINEAR:
		return m.writeLIBLINEAR(w)
	case Binary:
		return m.writeBinary(w)
	default:
		return m.writeJSON(w)
	}
}

// Save writes the model to a file by rename, so that a failure leaves the old file whole.
// docs/formats.md lists the files that cannot be replaced so, and are written in place.
func (m *Model) Save(path string, format Format) error {
	return atomicfile.Write(path, func(w io.Writer) error { return m.Write(w, format) })
}

// Load reads a model from a file, as [Read] does.
func Load(path string) (*Model, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	m, err := Read(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

// Read reads a model in any format, which it tells by content. A damaged or newer one is refused.
func Read(r io.Reader) (m *Model, err error) {
	in := bufio.NewReader(r)
	if mark, _ := in.Peek(3); string(mark) == "\ufeff" {
		_, _ = in.Discard(3) // they are in the buffer
	}
	head, err := in.Peek(64)
	head = bytes.TrimSpace(head)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case bytes.HasPrefix(head, []byte(binaryPrefix[:len("\x89ANITM")])):
		m, err = readBinary(in, sizeOf(r))
	case bytes.HasPrefix(head, []byte("{")):
		m, err = readJSON(in)
	case slices.ContainsFunc(liblinearKeys, func(key string) bool { return bytes.HasPrefix(head, []byte(key)) }):
		m, err = readLIBLINEAR(in)
	default:
		return nil, fmt.Errorf("not an anita or LIBLINEAR model: it starts with %s", quote.Short(head))
	}
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(checkClasses(m.classes), m.validate(), m.training.validate()); err != nil {
		return nil, damaged("%w", err)
	}
	return m, nil
}

// sizeOf returns at least as many bytes as r has left, or −1 if that is not known.
func sizeOf(r io.Reader) int64 {
	switch r := r.(type) {
	case interface{ Size() int64 }:
		return r.Size()
	case *os.File:
		if info, err := r.Stat(); err == nil && info.Mode().IsRegular() {
			return info.Size()
		}
	}
	return -1
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("the model is damaged: %w; restore it, or train it again", fmt.Errorf(format, args...))
}
