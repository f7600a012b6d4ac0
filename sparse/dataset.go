package sparse

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
)

// Limits on labels that are words.
const (
	maxNames     = 1 << 16
	maxNameBytes = 256
)

// Dataset is a matrix with a label for each row.
type Dataset struct {
	X *Matrix
	// Labels is nil if the rows were read without any.
	Labels []float64
	// Names is nil unless the labels are text. A label is then a position in it.
	Names []string
	// Weights holds a weight for each row. Nil means 1.
	Weights []float64
	// ZeroBased says that, as text, the first column is 0 and not 1.
	ZeroBased bool

	mapping  *mapping
	lines    lineRuns
	firstRow int // of a window, among the rows of lines
}

// Validate reports the first way in which the fields of d do not fit together.
func (d *Dataset) Validate() error {
	if d != nil && d.X != nil && d.Labels == nil && d.X.Rows() > 0 {
		return fmt.Errorf("0 labels for %d rows; only predictions can do without", d.X.Rows())
	}
	return d.validate()
}

// validate takes rows without labels too.
func (d *Dataset) validate() error {
	switch {
	case d == nil || d.X == nil:
		return errors.New("the data set has no matrix")
	case d.Labels != nil && len(d.Labels) != d.X.Rows():
		return fmt.Errorf("%d labels for %d rows", len(d.Labels), d.X.Rows())
	case d.Weights != nil && len(d.Weights) != d.X.Rows():
		return fmt.Errorf("%d weights for %d rows", len(d.Weights), d.X.Rows())
	}
	plain := d.Names == nil && finite(kernels.SquaredNorm(d.Labels)) // a kernel is quicker than a look at each
	for i := 0; i < len(d.Labels) && !plain; i++ {
		if y := d.Labels[i]; !finite(y) || d.Names != nil && (y < 0 || y >= float64(len(d.Names)) || y != math.Trunc(y)) {
			return fmt.Errorf("%s: label %v is not finite, or has no name", d.Place(i), y)
		}
	}
	for i, w := range d.Weights {
		if w < 0 || !finite(w) {
			return fmt.Errorf("%s: weight %v; weights must be finite and not negative", d.Place(i), w)
		}
	}
	return checkNames(d.Names)
}

func checkNames(names []string) error {
	seen := make(map[string]bool, len(names))
	for _, name := range names {
		if len(name) > maxNameBytes || !quote.Printable(name) || seen[name] {
			return fmt.Errorf("the label %s is repeated, empty, unprintable, or over %d bytes long", quote.Short(name), maxNameBytes)
		}
		seen[name] = true
	}
	return nil
}

// isWord reports whether s can be a label in text, and be read back as the same word.
func isWord(s string) bool {
	first, _ := utf8.DecodeRuneInString(s)
	if len(s) > maxNameBytes || !utf8.ValidString(s) || !unicode.IsLetter(first) && first != '_' {
		return false
	}
	if _, err := strconv.ParseFloat(s, 64); err == nil {
		return false // nan and inf
	}
	return !strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(" ,;:#", r) })
}

// Label returns the label of row i as text: its word, or its number in the
// shortest form that reads back exactly.
func (d *Dataset) Label(i int) string {
	if d.Names != nil {
		return d.Names[int(d.Labels[i])]
	}
	return string(appendNumber(nil, d.Labels[i]+0)) // −0 and 0 are one label
}

// Slice returns the rows from lo to hi−1, without copying them. It panics if they are out of range.
func (d *Dataset) Slice(lo, hi int) *Dataset {
	window := *d
	window.X, window.Labels, window.Weights = d.X.Slice(lo, hi), slice.Part(d.Labels, lo, hi), slice.Part(d.Weights, lo, hi)
	window.mapping, window.firstRow = nil, d.firstRow+lo
	return &window
}

// Close lets go of the file of a data set that [OpenBinary] returned, and does
// nothing to any other. Its matrix then has no rows, and fits on it fail. Slices
// that [Matrix.Row] or [Matrix.CSR] returned must not be used afterwards.
func (d *Dataset) Close() error {
	mapping := d.mapping
	if mapping == nil {
		return nil
	}
	*d = Dataset{X: d.X}
	return mapping.close()
}
