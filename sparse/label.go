package sparse

import (
	"bytes"
	"fmt"
	"math"
	"math/big"
	"unicode"
	"unicode/utf8"

	"github.com/anita/anita/internal/quote"
)

// label reads label or label:weight. next is the byte after it.
func (p *parser) label(token []byte, next byte) (err error) {
	text, weight, weighted := bytes.Cut(token, []byte(":"))
	l := label{weight: 1, text: text, weighted: weighted, line: p.line}
	l.number, l.word, err = parseLabel(text)
	switch {
	case err != nil && !isText(token):
		return fmt.Errorf("the label %s is not text; the data may be packed or binary, "+
			"or in an encoding other than UTF-8 and UTF-16 with a byte-order mark", quote.Short(token))
	case err != nil:
		return err
	}
	if l.word && !weighted && next == '#' {
		return fmt.Errorf("the label %s runs into a #, which starts a comment; rename it, or put a space before the #", quote.Short(text))
	}
	if weighted {
		l.weight, err = finiteNumber("row weight", weight, token)
		if err == nil && l.weight < 0 {
			err = fmt.Errorf("the row weight in %s is negative; use 0 to leave a row out, or --no-labels if it is a feature", quote.Short(token))
		}
	}
	p.labels, p.weighted = append(p.labels, l), p.weighted || weighted
	return err
}

func parseLabel(text []byte) (number float64, word bool, err error) {
	number, ok := parseNumber(text)
	var cause string
	switch {
	case ok && finite(number) && inexact(text, number):
		cause = "has too many digits to tell it from its neighbours; put a letter before each label"
	case ok && finite(number):
		return number, false, nil
	case ok:
		cause = "is not finite; give the row a class, or remove it"
	case bytes.ContainsAny(text, ",;"):
		cause = "looks like CSV, or like several labels; write one label and then index:value pairs" + tableAdvice
	case string(text) == "qid":
		cause = "is missing before the query; start each line with a label, or use --no-labels"
	case isWord(string(text)):
		return 0, true, nil
	default:
		cause = fmt.Sprintf("is neither a number nor a word; a word starts with a letter and has at most %d bytes", maxNameBytes)
	}
	return 0, false, fmt.Errorf("the label %s %s", quote.Short(text), cause)
}

// tableAdvice ends an error about what may be a table.
const tableAdvice = "; docs/recipes.md shows how to convert a CSV or TSV table"

func isText(token []byte) bool {
	return utf8.Valid(token) && !bytes.ContainsFunc(token, unicode.IsControl)
}

// maxExactLabel is where whole numbers start to share a float64.
const maxExactLabel = 1 << 53

// inexact reports whether text is a whole number that its float64 misses, which could merge two classes.
func inexact(text []byte, number float64) bool {
	if math.Abs(number) < maxExactLabel {
		return false
	}
	written, whole := new(big.Int).SetString(string(text), 10)
	return whole && new(big.Float).SetInt(written).Cmp(big.NewFloat(number)) != 0
}

// nameLookalike adds to err the character in token that passes for a minus or a space.
func nameLookalike(token []byte, err error) error {
	for _, r := range string(token) {
		switch {
		case r < utf8.RuneSelf:
		case r == '\u2212' || unicode.Is(unicode.Pd, r):
			return fmt.Errorf("%s has a Unicode minus or dash, %U; write a plain - in its place", quote.Short(token), r)
		case unicode.Is(unicode.Zs, r) || unicode.Is(unicode.Cf, r):
			return fmt.Errorf("%s has a no-break space or another invisible character, %U; write a plain space in its place", quote.Short(token), r)
		}
	}
	return err
}
