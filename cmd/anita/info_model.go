package main

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/anita/anita/model"
)

func (n *infoCommand) describeModel(c *console) error {
	var text strings.Builder
	m, err := n.load(&text)
	if errors.Is(err, model.ErrOneClass) {
		_, err = fmt.Fprint(c.out, text.String(), "classes    fewer than two so far\n")
		return err
	}
	if err != nil {
		return err
	}
	name, err := columnNamer(c, n.Names, m)
	if err != nil {
		return err
	}
	writeSettings(&text, m)
	for class, label := range shownAll(m.Classes()) {
		fmt.Fprintf(&text, "\nclass %s, with the intercept %.6g; its largest weights:\n", label, m.Intercept(class)+0)
		for _, w := range largestWeights(m, class, int(n.Top)) {
			fmt.Fprintf(&text, "  %+12.6g  %s\n", w.value, name(w.column))
		}
	}
	_, err = fmt.Fprint(c.out, text.String())
	return err
}

// load returns the model. Of a learner's state, it first writes what a model has no place for.
func (n *infoCommand) load(w io.Writer) (*model.Model, error) {
	m, learner, err := loadEither(n.Data)
	if learner == nil {
		return m, err
	}
	stats := learner.Stats()
	fmt.Fprintf(w, "learner    %d rows, %d columns, progressive log loss %.5f\n", stats.Rows, stats.Columns, stats.LogLoss)
	return learner.Model()
}

func writeSettings(w io.Writer, m *model.Model) {
	classes, loss := shownAll(m.Classes()), "logistic, each class against the rest"
	switch {
	case m.Multinomial():
		loss = "multinomial (softmax)"
	case len(classes) == 2:
		loss = "logistic; the positive class is " + classes[0]
	}
	fmt.Fprintf(w, "classes    %d: %s\n", len(classes), strings.Join(classes, ", "))
	fmt.Fprintf(w, "loss       %s\n", loss)
	if training, known := m.Training(); known {
		fmt.Fprintf(w, "penalty    %s\n", penaltyText(training))
		fmt.Fprintf(w, "gap        %s\n", gapText(training.Gap))
	} else {
		fmt.Fprintln(w, "penalty    not recorded")
	}
	fmt.Fprintf(w, "unfinished %v\n", m.Unfinished())
	fmt.Fprintf(w, "normalize  %v\n", m.Normalized())
	fmt.Fprintf(w, "zero-based %v\n", m.ZeroBased())
	fmt.Fprintf(w, "columns    %d\n", m.Columns())
	fmt.Fprintf(w, "weights    %d that are not zero\n", m.NonZeros())
}

type weight struct {
	column int32
	value  float64
}

// largestWeights returns the n weights of a class that are largest in size. Of two
// classes, each gets those in its favour, since the other's are the same but for the sign.
func largestWeights(m *model.Model, class, n int) (largest []weight) {
	mirrored := len(m.Classes()) == 2
	for column, value := range m.Weights(class) {
		if value > 0 || !mirrored {
			largest = append(largest, weight{column, value})
		}
	}
	slices.SortStableFunc(largest, func(a, b weight) int { return cmp.Compare(math.Abs(b.value), math.Abs(a.value)) })
	return largest[:min(n, len(largest))]
}

// columnNamer returns what to call a column: its line of a file, or if path is "", its index in the data.
func columnNamer(c *console, path string, m *model.Model) (func(column int32) string, error) {
	if path == "" {
		base := int64(1)
		if m.ZeroBased() {
			base = 0
		}
		return func(column int32) string { return fmt.Sprint("column ", int64(column)+base) }, nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	names := slices.Collect(strings.Lines(decode(text)))
	if len(names) < m.Columns() {
		return nil, fmt.Errorf("%s has %d names, and the model has %d columns; write one name a line, from the first column on",
			path, len(names), m.Columns())
	}
	if len(names) > m.Columns() {
		c.note("warning: %s has %d names, and the model has %d columns; if it starts with a header or the label, every name is off",
			path, len(names), m.Columns())
	}
	return func(column int32) string { return shown(strings.TrimRight(names[column], "\r\n")) }, nil
}

// decode returns text that is UTF-8, or UTF-16 with a byte-order mark, without its mark.
func decode(text []byte) string {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(text) >= 2 && order.Uint16(text) == '\ufeff' {
			units := make([]uint16, len(text)/2-1)
			_, _ = binary.Decode(text[2:], order, units) // they fit
			return string(utf16.Decode(units))
		}
	}
	return strings.TrimPrefix(string(text), "\ufeff")
}
