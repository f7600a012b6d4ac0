package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
)

// table holds text without the spaces around it.
type table struct {
	path    string
	header  []string
	records [][]string
	lines   []int // by record
}

func (t *table) errorf(record int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", t.path, t.lines[record], fmt.Errorf(format, args...))
}

var total = regexp.MustCompile(`(?i)^((grand )?totals?|sum):?$`)

// lineEnds is needed since encoding/csv does not end a line at a lone CR, which spreadsheets on a Mac write.
var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// readTable reads a table that has the given column. The header is the first line that names it, and tells the separator.
func readTable(path, column string) (*table, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	text, titles := strings.TrimPrefix(string(content), "\ufeff"), 0 // spreadsheets write this mark
	text = lineEnds.Replace(text)
	for line := range strings.Lines(text) {
		for _, separator := range ",;\t|" {
			if header, _ := next(newReader(line, separator)); slices.Contains(header, column) {
				t := &table{path: path, header: header}
				return t, t.read(newReader(text[len(line):], separator), titles+1)
			}
		}
		text, titles = text[len(line):], titles+1
	}
	return nil, fmt.Errorf("%s: no line names the column %q; the table needs a header, in UTF-8", path, column)
}

func newReader(text string, separator rune) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = separator, -1, separator != '\t'
	return r
}

func next(r *csv.Reader) ([]string, error) {
	record, err := r.Read()
	for k, field := range record {
		record[k] = strings.TrimSpace(field)
	}
	return record, err
}

// read takes the records, which follow the given line.
func (t *table) read(r *csv.Reader, headerLine int) error {
	for k, name := range t.header {
		if name != "" && slices.Index(t.header, name) < k {
			return fmt.Errorf("%s: two columns are named %q", t.path, name)
		}
	}
	for record, err := next(r); !errors.Is(err, io.EOF); record, err = next(r) {
		if err != nil {
			return fmt.Errorf("%s, counting from below the header: %w", t.path, err)
		}
		if strings.Join(record, "") == "" {
			continue
		}
		line, _ := r.FieldPos(0)
		t.records, t.lines = append(t.records, record), append(t.lines, headerLine+line)
		if len(record) != len(t.header) {
			return t.errorf(len(t.records)-1, "%d fields under a header of %d; is this a note, or a number with a comma?",
				len(record), len(t.header))
		}
	}
	last := len(t.records) - 1
	if last < 0 {
		return fmt.Errorf("%s has no rows", t.path)
	}
	if slices.ContainsFunc(t.records[last], total.MatchString) {
		return t.errorf(last, "this looks like a row of totals; remove it")
	}
	return nil
}
