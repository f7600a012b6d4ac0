package main

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"

	"github.com/anita/anita/sparse"
)

// hashBits makes collisions rare. A model stores only the columns that occur.
const hashBits = 30

// encoding says how each column of a table becomes features. It is fitted once, and then serves all new rows.
type encoding []column

type column struct {
	Name    string `json:"name"`
	Numbers bool   `json:"numbers"` // otherwise categories
}

// digits matches 1341.5 and 2., and groups as in 1 341,50, 1’341.50 and 1,23,456.
const digits = `\d+((,\d\d)*[\p{Zs},.'’]\d{3})*([.,]\d+|\.)?|[.,]\d+`

var (
	missing = regexp.MustCompile(`(?i)^(|\?|-|na|n/a|nan|null|none)$`)
	// numberLike also matches 1,200 and $5, which must not pass for categories. \p{Zs} is any space, such as a no-break one.
	numberLike = regexp.MustCompile(`^[-+−]?([$€£]\p{Zs}?)?(` + digits + `)([eE][-+]?\d+)?\p{Zs}?[%€]?$`)
)

// fitEncoding takes a column for numbers if most of its fields look like one. A column without a name is an index, and is left out.
func fitEncoding(t *table, label string) (e encoding) {
	for k, name := range t.header {
		var majority int
		for _, record := range t.records {
			if numberLike.MatchString(record[k]) {
				majority++
			} else if !missing.MatchString(record[k]) {
				majority--
			}
		}
		if name != label && name != "" {
			e = append(e, column{name, majority > 0})
		}
	}
	return e
}

// apply turns t's records into rows. A missing number counts as 0, and a new category as nothing.
func (e encoding) apply(t *table) (*sparse.Matrix, error) {
	places := make([]int, len(e))
	for k, c := range e {
		if places[k] = slices.Index(t.header, c.Name); places[k] < 0 {
			return nil, fmt.Errorf("%s lacks the column %q", t.path, c.Name)
		}
	}
	rows, idx, val := sparse.Builder{SumRepeats: true}, make([]int32, len(e)), make([]float64, len(e))
	for i, record := range t.records {
		for k, c := range e {
			name, value, ok := c.feature(record[places[k]])
			if !ok {
				return nil, t.errorf(i, "the column %q holds numbers, and %q is no plain one", c.Name, record[places[k]])
			}
			idx[k], val[k] = sparse.HashColumn(name, hashBits), value
		}
		if err := rows.AddRow(idx, val); err != nil {
			return nil, t.errorf(i, "%w", err)
		}
	}
	return rows.Matrix(), nil
}

func (c column) feature(field string) (name string, value float64, ok bool) {
	switch {
	case !c.Numbers:
		return c.Name + "=" + field, 1, true
	case missing.MatchString(field):
		return c.Name, 0, true
	}
	value, err := strconv.ParseFloat(field, 64)
	return c.Name, value, err == nil && !math.IsInf(value, 0)
}
