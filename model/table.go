package model

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse"
)

// The methods here keep the table of weights and its index in step.

// place returns the row of a column's weights, or −1.
func (m *Model) place(column int32) int32 {
	switch {
	case column < 0 || int(column) >= m.cols:
		return -1
	case m.index != nil:
		return m.index.Find(column)
	}
	return column
}

// placesIn returns the place in other of each of m's columns, or −1.
func (m *Model) placesIn(other *Model, arena *scratch.Arena) []int32 {
	places := scratch.Dirty[int32](arena, m.height())
	for at := range places {
		places[at] = m.column(at)
	}
	if other.index != nil {
		other.index.FindEach(places)
		return places
	}
	for at, column := range places {
		if int(column) >= other.cols {
			places[at] = -1
		}
	}
	return places
}

// column is the inverse of place.
func (m *Model) column(at int) int32 {
	if m.index != nil {
		return m.index.List()[at]
	}
	return int32(at)
}

// height returns the number of columns that have weights.
func (m *Model) height() int {
	if m.index != nil {
		return len(m.index.List())
	}
	return m.cols
}

// setColumns takes over the list of the columns that have weights.
func (m *Model) setColumns(list []int32) error {
	m.index = columns.Of(context.Background(), list)
	if m.index == nil || slices.ContainsFunc(list, func(j int32) bool { return j < 0 || int(j) >= m.cols }) {
		return errors.New("a column is repeated or out of range")
	}
	return nil
}

// allocate gives m the given number of rows of weights, and intercepts, all zero.
func (m *Model) allocate(rows int) {
	width := vector.Padded(m.vectors())
	m.weights = dense.Matrix{Val: scratch.Large[float64](rows * width), Rows: rows, Cols: width, Stride: width}
	m.intercepts = make([]float64, m.vectors())
}

// setWeights takes over weights that lie side by side without padding, and their spare capacity. The intercepts become zero.
func (m *Model) setWeights(w []float64) {
	m.allocate(0)
	n, width := m.vectors(), m.weights.Stride
	rows := len(w) / n
	table := slices.Grow(w, rows*width-len(w))[:rows*width]
	m.weights.Val, m.weights.Rows = table, rows
	// From the last row down, no row lands on one that has yet to move.
	for at := rows - 1; at >= 0 && width > n; at-- {
		row := m.weights.Row(at)
		copy(row, table[at*n:][:n])
		clear(row[n:])
	}
}

// setVector copies w to vector k.
func (m *Model) setVector(k int, w []float64) {
	for at, weight := range w {
		m.weights.Val[at*m.weights.Stride+k] = weight
	}
}

// appendVector appends the weights of vector k to dst.
func (m *Model) appendVector(dst []float64, k int) []float64 {
	for at := range m.weights.Rows {
		dst = append(dst, m.weights.Val[at*m.weights.Stride+k])
	}
	return dst
}

// dropZeros forgets the columns whose weights are all zero, if they are more than the given share.
func (m *Model) dropZeros(share float64) {
	old, kept := *m, 0
	used := func(at int) bool { return slices.ContainsFunc(old.weights.Row(at), nonZero) }
	enough := (1 - share) * float64(old.weights.Rows)
	for at := 0; at < old.weights.Rows && float64(kept) < enough; {
		const piece = 256 // of single weights, which are counted without a branch
		if m.vectors() == 1 {
			kept += slice.NonZeros(old.weights.Val[at:min(at+piece, old.weights.Rows)])
			at += piece
			continue
		}
		if used(at) {
			kept++
		}
		at++
	}
	if float64(kept) >= enough {
		return
	}
	m.allocate(kept)
	list := make([]int32, 0, kept)
	for at := range old.weights.Rows {
		if used(at) {
			copy(m.weights.Row(len(list)), old.weights.Row(at))
			list = append(list, old.column(at))
		}
	}
	m.index, m.intercepts = columns.Of(context.Background(), list), old.intercepts
}

// validate checks everything that prediction relies on, but for the classes.
func (m *Model) validate() error {
	switch {
	case m.cols < 0 || int64(m.cols) > sparse.MaxColumns:
		return fmt.Errorf("%d columns", m.cols)
	case m.weights.Rows != m.height():
		return fmt.Errorf("%d weights for %d columns", m.weights.Rows, m.height())
	case !allFinite(m.weights.Val) || !allFinite(m.intercepts):
		return errors.New("a weight is not finite")
	}
	return nil
}

func allFinite(x []float64) bool {
	if kernels.SquaredNorm(x) <= math.MaxFloat64 {
		return true // at the speed of memory
	}
	return !slices.ContainsFunc(x, func(v float64) bool { return !(math.Abs(v) <= math.MaxFloat64) })
}

func checkClasses(classes []string) error {
	if n := len(classes); n < 2 || n > MaxClasses || len(slices.Compact(slices.Sorted(slices.Values(classes)))) != n {
		return fmt.Errorf("a model needs 2 to %d distinct classes", MaxClasses)
	}
	if at := slices.IndexFunc(classes, func(class string) bool { return !quote.Printable(class) }); at >= 0 {
		return fmt.Errorf("the class %s is empty or not printable", quote.Short(classes[at]))
	}
	return nil
}
