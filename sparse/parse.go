package sparse

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"

	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/internal/scratch"
)

// The classes of byte that end a token.
const (
	blank = 1 + iota
	lineEnd
)

var classes = [256]uint8{' ': blank, '\t': blank, '\v': blank, '\f': blank, '\n': lineEnd, '\r': lineEnd, '#': lineEnd}

const byteOrderMark = "\ufeff"

// parser turns one chunk into rows. It reuses its memory for the next.
type parser struct {
	base     int64 // the index of the first column
	noLabels bool
	text     []byte // the chunk and its padding
	line     int    // the lines before the current one, in this chunk

	rows     Matrix
	labels   []label
	weighted bool

	// The row being read.
	last    int32 // its highest column
	untidy  bool  // it is out of order, or has a zero
	entries []entry
}

// label is the first token of a row. Words are numbered later, in file order.
type label struct {
	number, weight float64
	text           []byte
	word, weighted bool
	line           int
}

// parse reads a chunk. After an error, p.line is at the line that has it.
func (p *parser) parse(chunk []byte) error {
	a := &p.rows.csr
	if a.Idx == nil {
		// Growing in steps would touch several times the memory.
		most := min(len(chunk), chunkBytes) / len("1:1 ")
		a.Idx, a.Val = scratch.Large[int32](most), scratch.Large[float64](most)
	}
	a.Ptr, a.Idx, a.Val = append(a.Ptr[:0], 0), a.Idx[:0], a.Val[:0]
	p.text, p.line, p.rows.cols, p.labels, p.weighted = chunk[:len(chunk)+padding], 0, 0, p.labels[:0], false
	for i := 0; i < len(chunk); p.line++ {
		if bytes.HasPrefix(chunk[i:], []byte(byteOrderMark)) {
			i += len(byteOrderMark) // on any line, since files get concatenated
		}
		i = p.skipBlanks(i)
		if classes[chunk[i]] != lineEnd || p.noLabels && chunk[i] != '#' {
			var err error
			if i, err = p.row(i); err != nil {
				return err
			}
		}
		for chunk[i] != '\n' && chunk[i] != '\r' {
			i++
		}
		i++
		if chunk[i-1] == '\r' && i < len(chunk) && chunk[i] == '\n' {
			i++
		}
	}
	return nil
}

func (p *parser) skipBlanks(i int) int {
	for classes[p.text[i]] == blank {
		i++
	}
	return i
}

func (p *parser) token(i int) []byte {
	end := i
	for classes[p.text[end]] == 0 {
		end++
	}
	return p.text[i:end]
}

// row reads the row at i, and returns where its data ends.
func (p *parser) row(i int) (int, error) {
	var token []byte
	if p.noLabels {
		p.labels = append(p.labels, label{weight: 1, line: p.line})
	} else {
		token = p.token(i)
		if err := p.label(token, p.text[i+len(token)]); err != nil {
			return i, nameLookalike(token, err)
		}
	}
	start := len(p.rows.csr.Idx)
	p.last, p.untidy = -1, false
	for i += len(token); ; i += len(token) {
		i = p.skipBlanks(p.quickPairs(p.skipBlanks(i)))
		if classes[p.text[i]] == lineEnd {
			break
		}
		token = p.token(i)
		if err := p.pair(token); err != nil {
			return i, nameLookalike(token, err)
		}
	}
	return i, p.finishRow(start)
}

// pair reads any index:value, and explains what is wrong with anything else.
func (p *parser) pair(token []byte) error {
	key, text, found := bytes.Cut(token, []byte(":"))
	if !found && p.noLabels {
		return fmt.Errorf("%s is not index:value; if it is a label, leave out --no-labels", quote.Short(token))
	}
	if !found {
		return fmt.Errorf("%s is not index:value; write each feature as in 3:0.5, with no spaces%s", quote.Short(token), tableAdvice)
	}
	if string(key) == "qid" {
		if _, ok := parseNumber(text); !ok {
			return fmt.Errorf("%s has no number; write a query as in qid:7", quote.Short(token))
		}
		return nil
	}
	index, err := strconv.ParseInt(string(key), 10, 64)
	switch {
	case errors.Is(err, strconv.ErrSyntax):
		return fmt.Errorf("the index in %s is not a whole number; number the features", quote.Short(token))
	case index == 0 && p.base == 1:
		return errors.New("index 0 in a one-based file; use --zero-based")
	case index < 0 || index-p.base >= MaxColumns:
		return fmt.Errorf("index %s is out of range; number the features from %d to at most %d",
			quote.Short(key), p.base, MaxColumns-1+p.base)
	}
	value, err := finiteNumber("value", text, token)
	p.add(int32(index-p.base), value)
	return err
}

func (p *parser) add(column int32, value float64) {
	if column <= p.last || value == 0 {
		p.untidy = true
	}
	p.last = max(p.last, column)
	p.rows.csr.Idx = append(p.rows.csr.Idx, column)
	p.rows.csr.Val = append(p.rows.csr.Val, value)
}

// finiteNumber reads text, which is the named part of token.
func finiteNumber(part string, text, token []byte) (float64, error) {
	x, ok := parseNumber(text)
	var cause string
	switch {
	case ok && finite(x):
		return x, nil
	case ok:
		cause = "is not finite; replace it, or leave it out"
	case len(text) == 0:
		cause = "is missing; put a number after the colon"
	case bytes.IndexByte(text, ',') >= 0:
		cause = "has a decimal comma, or a stray one; write a point, as in 0.5"
	default:
		cause = "is not a number; write it as in -1.5e3"
	}
	return 0, fmt.Errorf("the %s in %s %s", part, quote.Short(token), cause)
}

// finishRow sorts the entries from start on, and drops the zeros among them.
// A zero still counts towards the number of columns.
func (p *parser) finishRow(start int) error {
	a := &p.rows.csr
	p.rows.cols = max(p.rows.cols, int(p.last)+1)
	if p.untidy {
		p.entries = sortedEntries(p.entries, a.Idx[start:], a.Val[start:])
		a.Idx, a.Val = a.Idx[:start], a.Val[:start]
		for k, e := range p.entries {
			if k > 0 && e.column == p.entries[k-1].column {
				return fmt.Errorf("index %d is repeated; keep one value, or their sum", int64(e.column)+p.base)
			}
			if e.value != 0 {
				a.Idx, a.Val = append(a.Idx, e.column), append(a.Val, e.value)
			}
		}
	}
	a.Ptr = append(a.Ptr, int64(len(a.Idx)))
	return nil
}
