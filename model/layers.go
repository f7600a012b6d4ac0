package model

import (
	"context"
	"slices"

	"github.com/anita/anita/internal/columns"
)

// A model that differs from its prior in few columns holds only the differences, and has the prior as its base.
// A base has no base itself, so a score never takes more than two products.

// A base has at least leastBase columns, and baseRatio times those of the model. A smaller one is copied, which scores quicker.
const leastBase, baseRatio = 1024, 4

// weight returns the weight of a column in vector k.
func (m *Model) weight(column int32, k int) (w float64) {
	for layer := m; layer != nil; layer = layer.base {
		if at := layer.place(column); at >= 0 {
			w += layer.weights.Val[int(at)*layer.weights.Stride+k]
		}
	}
	return w
}

// over returns m, completed by the weights that prior has for the columns that m lacks.
// Both have the same classes, and m has no base.
func (m *Model) over(prior *Model) *Model {
	if m.covers(prior) {
		return m
	}
	weight := func(column int32, k int) float64 {
		if m.place(column) >= 0 {
			return m.weight(column, k)
		}
		return prior.weight(column, k)
	}
	out, list, base := *m, m.sortedColumns(), prior
	out.cols = max(m.cols, prior.cols)
	if prior.base != nil {
		list, base = columns.Union(list, prior.sortedColumns()), prior.base
	}
	if base.height() < max(leastBase, baseRatio*len(list)) {
		out.tabulate(columns.Union(list, base.sortedColumns()), weight)
		return &out
	}
	out.tabulate(list, func(column int32, k int) float64 { return weight(column, k) - base.weight(column, k) })
	out.base = base
	out.dropZeros(mostZeros)
	return &out
}

// covers reports whether m has every column of other. It takes no longer than m is high.
func (m *Model) covers(other *Model) bool {
	for layer := other; layer != nil; layer = layer.base {
		var cursor int
		for at := range layer.height() {
			if m.placeAfter(layer.column(at), &cursor) < 0 {
				return false
			}
		}
	}
	return m.cols >= other.cols
}

// whole returns m without a base. That is a copy if m has one.
func (m *Model) whole() *Model {
	if m.base == nil {
		return m
	}
	out := *m
	out.base = nil
	out.tabulate(columns.Union(m.sortedColumns(), m.base.sortedColumns()), m.weight)
	return &out
}

// sortedColumns returns the columns that have a place, rising. They must not be changed.
func (m *Model) sortedColumns() []int32 {
	if m.index != nil && slices.IsSorted(m.index.List()) {
		return m.index.List()
	}
	list := make([]int32, m.height())
	for at := range list {
		list[at] = m.column(at)
	}
	slices.Sort(list)
	return list
}

// tabulate replaces the table of weights by one for a rising list of columns.
func (m *Model) tabulate(list []int32, weight func(column int32, k int) float64) {
	intercepts := m.intercepts
	m.allocate(len(list))
	m.intercepts = intercepts
	for at, column := range list {
		for k := range m.vectors() {
			m.weights.Val[at*m.weights.Stride+k] = weight(column, k)
		}
	}
	switch {
	case len(list) == m.cols:
		m.index = nil
	case m.index == nil || !slices.Equal(list, m.index.List()):
		m.index = columns.Of(context.Background(), list)
	}
}
