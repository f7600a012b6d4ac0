package model

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"unicode"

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
	// other than integers, for normalized rows, or for zero-based columns.
	LIBLINEAR
)

// Check reports, before training, why the format could not hold the model that
// [Train] would make of d and opts.
func (f Format) Check(d *sparse.Dataset, opts Options) error {
	if f == JSON {
		return nil
	}
	classes, err := findClasses(d)
	if err != nil {
		return err
	}
	shape := shapeOf(d, classes, opts)
	return f.holds(&shape)
}

func (f Format) holds(m *Model) error {
	switch {
	case len(m.classes) == 0:
		return errors.New("the model was not made by Train or Read")
	case f == JSON:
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
	if format == LIBLINEAR {
		return m.writeLIBLINEAR(w)
	}
	return m.writeJSON(w)
}

// Save writes the model to a file by rename, so that a failure leaves the old file whole.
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

// Read reads a model in either format. A damaged or newer one is refused.
func Read(r io.Reader) (m *Model, err error) {
	in := bufio.NewReader(r)
	if mark, _ := in.Peek(3); string(mark) == "\ufeff" {
		_, _ = in.Discard(3) // they are in the buffer
	}
	head, err := in.Peek(64)
	switch head = bytes.TrimSpace(head); {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case bytes.HasPrefix(head, []byte("{")):
		m, err = readJSON(in)
	case bytes.HasPrefix(head, []byte("solver_type")):
		m, err = readLIBLINEAR(in)
	default:
		return nil, fmt.Errorf("not an anita or LIBLINEAR model: it starts with %s", quote.Short(head))
	}
	if err == nil {
		err = m.validate()
	}
	if err != nil {
		return nil, err
	}
	return m, nil
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("the model is damaged: %w; restore it, or train it again", fmt.Errorf(format, args...))
}

// validate checks everything that prediction relies on.
func (m *Model) validate() error {
	n, width := len(m.classes), m.cols
	if m.index != nil {
		width = len(m.index.List())
	}
	switch {
	case n < 2 || n > MaxClasses || len(slices.Compact(slices.Sorted(slices.Values(m.classes)))) != n:
		return damaged("it needs 2 to %d distinct classes", MaxClasses)
	case slices.ContainsFunc(m.classes, unprintable):
		return damaged("a class is not one printable word")
	case m.cols < 0 || int64(m.cols) > sparse.MaxColumns:
		return damaged("%d columns", m.cols)
	case len(m.weights) != vectors(n) || len(m.intercepts) != vectors(n):
		return damaged("%d weight vectors and %d intercepts for %d classes", len(m.weights), len(m.intercepts), n)
	}
	notFinite := func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }
	for k, w := range m.weights {
		if len(w) != width {
			return damaged("%d weights for %d columns", len(w), width)
		}
		if slices.ContainsFunc(w, notFinite) || notFinite(m.intercepts[k]) {
			return damaged("a weight is not finite")
		}
	}
	return nil
}

func unprintable(class string) bool {
	return class == "" || strings.ContainsFunc(class, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
}
