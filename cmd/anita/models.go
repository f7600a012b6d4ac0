package main

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/model"
	"github.com/anita/anita/online"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

var modelFormats = map[string]model.Format{"json": model.JSON, "binary": model.Binary, "liblinear": model.LIBLINEAR}

// stateFormat names the file of anita learn, which serves wherever a model is read.
const stateFormat = "state"

// modelFormatOf returns the name of the format that a file starts like, or "" if that is none.
// It leaves streams alone, which could be read only once.
func modelFormatOf(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	file, err := os.Open(path)
	if err != nil {
		return "" // whoever reads it will say why
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, 64))
	head = bytes.TrimLeft(head, "\ufeff \t\r\n")
	for prefix, name := range map[string]string{"{": "json", "\x89ANITM": "binary", statePrefix: stateFormat} {
		if bytes.HasPrefix(head, []byte(prefix)) {
			return name
		}
	}
	if liblinearStart.Match(head) {
		return "liblinear"
	}
	return ""
}

// No row of data starts so, whatever its label, since it would have a pair next.
var liblinearStart = regexp.MustCompile(`^(solver_type|nr_class|label|nr_feature|bias)[ \t]+[-+.\w]+\s`)

const statePrefix = "\x89ANITL"

// loadEither loads a model or a learner's state, and returns nil for the other.
func loadEither(path string) (m *model.Model, learner *online.Learner, err error) {
	if format := modelFormatOf(path); format != "" && format != stateFormat {
		m, err = model.Load(path) // which is quicker for knowing the file's size
		return m, nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	in := bufio.NewReader(file)
	if head, _ := in.Peek(len(statePrefix)); string(head) == statePrefix {
		learner, err = online.Read(in)
	} else {
		m, err = model.Read(in)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, learner, nil
}

// loadModel loads a model, or makes one of a learner's state.
func loadModel(path string) (*model.Model, error) {
	p, err := loadPredictor(path)
	return p.linear, err
}

// openData is datafile.Open, with a plain word for a model in the place of data.
func openData(path string, opts datafile.Options) (*datafile.File, error) {
	if modelFormatOf(path) != "" {
		if _, err := loadModel(path); err == nil {
			return nil, fmt.Errorf("%s is a model, and data belongs here; anita info shows what it holds", path)
		}
	}
	return datafile.Open(path, opts)
}

func penaltyText(t model.Training) string {
	kind := fmt.Sprintf("elastic net with an L1 ratio of %v", t.L1Ratio)
	switch {
	case t.Lambda == 0:
		return "none"
	case t.L1Ratio == 0:
		kind = "L2"
	case t.L1Ratio == 1:
		kind = "L1"
	}
	if t.C == 0 {
		return fmt.Sprintf("%s, λ = %v", kind, t.Lambda)
	}
	return fmt.Sprintf("%s, C = %v (λ = %.4g)", kind, t.C, t.Lambda)
}

// warnOfOtherPenalty warns where a default replaces the penalty that the initial model was trained with.
func (t *trainCommand) warnOfOtherPenalty(c *console, from *model.Model) {
	was, known := from.Training()
	if !known {
		return
	}
	var flags []string
	switch {
	case t.Cost != nil || t.Lambda != nil || was.C == 1:
	case was.C == 0:
		flags = append(flags, fmt.Sprint("--lambda ", was.Lambda))
	default:
		flags = append(flags, fmt.Sprint("-c ", was.C))
	}
	if t.Fit.L1Ratio == nil && was.L1Ratio != 0 {
		flags = append(flags, fmt.Sprint("--l1-ratio ", was.L1Ratio))
	}
	if flags != nil {
		c.note("warning: the penalty of %s was %s, and --init does not carry it over; add %s to keep it",
			t.Init, penaltyText(was), strings.Join(flags, " "))
	}
}

// shown returns a name from a file in a form that a terminal shows as text.
func shown(name string) string {
	if quote.Printable(name) {
		return name
	}
	return strconv.Quote(name)
}

// shownAll replaces each name by its shown form.
func shownAll(names []string) []string {
	for k, name := range names {
		names[k] = shown(name)
	}
	return names
}

// warnOfWidth warns if a matrix states another width than the model's. Its columns are then likely to have shifted.
func warnOfWidth(c *console, path string, f *datafile.File, d *sparse.Dataset, m *model.Model) {
	if f.StatesWidth() && d.X.Cols() != m.Columns() {
		c.note("warning: %s has %d columns, and the model has %d; encode new rows as the training rows were", path, d.X.Cols(), m.Columns())
	}
}

// warnOfForgetting warns if d lacks columns or classes that the initial model has, since training keeps nothing of those.
func (t *trainCommand) warnOfForgetting(c *console, from *model.Model, d *sparse.Dataset) {
	occurs, a := make([]uint64, (from.Columns()+63)/64), d.X.CSR()
	for _, j := range a.Idx[a.Ptr[0]:a.Ptr[d.X.Rows()]] {
		if int(j) < from.Columns() {
			occurs[j/64] |= 1 << (j % 64)
		}
	}
	columns, classes, seen := 0, len(from.Classes()), map[float64]bool{}
	for class := range from.Classes() {
		for j := range from.Weights(class) {
			columns += int(^occurs[j/64] >> (j % 64) & 1)
			occurs[j/64] |= 1 << (j % 64)
		}
	}
	for i, y := range d.Labels {
		if !seen[y] && from.Class(d.Label(i)) >= 0 {
			classes--
		}
		seen[y] = true
	}
	if columns > 0 || classes > 0 {
		c.note("warning: these rows lack %d columns and %d classes of %s, which will be forgotten; "+
			"--init only sets where a fit starts, and anita learn adds new rows to what is known", columns, classes, t.Init)
	}
}
