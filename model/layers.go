package model

import (
	"context"
	"slices"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
)

// A model that differs from its prior in few columns holds only the differences, and has the prior as its base.
// That may have a base too. Since each is far higher than the one above it, there are few.

// A base has at least leastBase columns, and baseRatio times those of the model. A smaller one is copied, which scores quicker.
const leastBase, baseRatio = 1024, 4

// weight returns the weight of a column in vector k.
func (m *Model) weight(column int32, k int) (w float64) {
	if m.base != nil {
		w = m.base.weight(column, k)
	}
	if at := m.place(column); at >= 0 {
		w += m.weights.Val[int(at)*m.weights.Stride+k]
	}
	return w
}

// addVector adds a multiple of vector k to dst, which has every stride-th number for a column of shape.
// The time follows the smaller of the two.
func (m *Model) addVector(dst []float64, stride int, shape *Model, k int, factor float64) {
	if m.base != nil { // first, as in weight, so that both round alike
		m.base.addVector(dst, stride, shape, k, factor)
	}
	var arena scratch.Arena
	defer arena.Release()
	from, width := m.weights.Val, m.weights.Stride
	add := func(own, at int) {
		if own|at >= 0 {
			dst[own*stride] += factor * from[at*width+k]
		}
	}
	if m.height() < shape.height() {
		for at, own := range m.placesIn(shape, &arena) {
			add(int(own), at)
		}
		return
	}
	for own, at := range shape.placesIn(m, &arena) {
		add(own, int(at))
	}
}

// plus returns m's own table, with a multiple of other's weights added to its columns.
func (m *Model) plus(factor float64, other *Model) *Model {
	out := *m
	out.base, out.weights.Val = nil, make([]float64, len(m.weights.Val))
	for k := 0; k < m.vectors() && m.height() > 0; k++ {
		other.addVector(out.weights.Val[k:], m.weights.Stride, m, k, factor)
	}
	kernels.Axpy(1, m.weights.Val, out.weights.Val)
	return &out
}

// over returns m, completed by the weights that prior has for the columns that m lacks.
// Both have the same classes, and m has no base.
func (m *Model) over(prior *Model) *Model {
	switch {
	case m.covers(prior):
		return m
	case prior.height() >= max(leastBase, baseRatio*m.height()):
	case prior.base == nil:
		return m.merged(prior)
	default:
		return m.merged(prior.plus(1, prior.base)).over(prior.base)
	}
	out := m.plus(-1, prior)
	out.dropZeros(mostZeros)
	if out.index == nil {
		out.index = columns.Of(context.Background(), out.sortedColumns())
	}
	out.base, out.cols = prior, max(m.cols, prior.cols)
	return out
}

// covers reports whether m has every column of other. It takes no longer than m is high.
func (m *Model) covers(other *Model) bool {
	var arena scratch.Arena
	defer arena.Release()
	for layer := other; layer != nil; layer = layer.base {
		if layer.height() > m.height() || slices.Contains(layer.placesIn(m, &arena), -1) {
			return false
		}
	}
	return m.cols >= other.cols
}

// whole returns m without a base. That is a copy if m has one.
func (m *Model) whole() *Model {
	if m.base == nil {
		return m
	}
	return m.plus(1, m.base).merged(m.base.whole())
}

// merged returns m with the columns of under too. Where both have one, m's weights stand. Neither has a base.
func (m *Model) merged(under *Model) *Model {
	out, list := *m, columns.Union(m.sortedColumns(), under.sortedColumns())
	out.cols, out.index = max(m.cols, under.cols), nil
	if len(list) < out.cols {
		out.index = columns.Of(context.Background(), list)
	}
	out.allocate(len(list))
	out.intercepts = m.intercepts
	for _, from := range [...]*Model{under, m} {
		for own, at := range from.placesIn(&out, nil) {
			copy(out.weights.Row(int(at)), from.weights.Row(own))
		}
	}
	return &out
}

// bottom returns the last of m's bases, and how many more weights that are not zero m has than that.
func (m *Model) bottom() (bottom *Model, gained int) {
	for ; m.base != nil; m = m.base {
		for _, column := range m.index.List() {
			for k := range m.vectors() {
				gained += slice.NonZeros([]float64{m.weight(column, k)}) - slice.NonZeros([]float64{m.base.weight(column, k)})
			}
		}
	}
	return m, gained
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
