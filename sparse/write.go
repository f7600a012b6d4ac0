package sparse

import (
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/anita/anita/internal/quote"
)

// Write writes d as LIBSVM text from which [Read] gets every bit back, but for
// stored zeros, which it drops.
// Names that are all numbers come back as those numbers.
// If the last column is empty, one explicit zero keeps the matrix's width.
func Write(w io.Writer, d *Dataset) error {
	if err := d.Validate(); err != nil {
		return err
	}
	if at := slices.IndexFunc(d.Names, func(name string) bool { return !isWord(name) }); at >= 0 && !distinctNumbers(d.Names) {
		return fmt.Errorf("text cannot hold the label %s, which is not one word that starts with a letter; write a binary file",
			quote.Short(d.Names[at]))
	}
	base := int64(1)
	if d.ZeroBased {
		base = 0
	}
	var text []byte
	var row []entry
	var width int
	for i := range d.X.Rows() {
		text = append(text, d.Label(i)...)
		if d.Weights != nil {
			text = appendNumber(append(text, ':'), d.Weights[i])
		}
		idx, val := d.X.Row(i)
		row = sortedEntries(row, idx, val)
		if len(row) > 0 {
			width = max(width, int(row[len(row)-1].column)+1)
		}
		last := i == d.X.Rows()-1
		if last && width < d.X.cols {
			row = append(row, entry{column: int32(d.X.cols - 1)})
		}
		for _, e := range row {
			text = strconv.AppendInt(append(text, ' '), int64(e.column)+base, 10)
			text = appendNumber(append(text, ':'), e.value)
		}
		text = append(text, '\n')
		if len(text) >= chunkBytes || last {
			if _, err := w.Write(text); err != nil {
				return err
			}
			text = text[:0]
		}
	}
	return nil
}

// distinctNumbers reports whether the names would be read as numbers, and no two as the same.
func distinctNumbers(names []string) bool {
	seen := map[float64]bool{}
	for _, name := range names {
		number, word, err := parseLabel([]byte(name))
		if err != nil || word || seen[number] {
			return false
		}
		seen[number] = true
	}
	return true
}
