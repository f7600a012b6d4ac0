// Package stiff keeps a few rows or columns that dwarf the rest from setting the pace of a fit.
//
// Each is one direction of the weights, along which the objective bends far more than along any other. A stiff row is
// never drawn, and acts by one implicit step an epoch. Steps in a stiff column are scaled down. Before each snapshot, all those
// directions are solved on the margins.
package stiff

import (
	"context"
	"slices"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/cost"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// So many rows and columns can be stiff. Each takes a vector over the rows, and a row takes a pass too.
	mostRows, mostColumns = 6, 64
	// A row is stiff if its draws would cost this share of what all others' do, and a column if it has this share of their squares.
	rowShare, columnShare = 2, 0.1
	// Either must also be this many times the mean of the others, or one of very few would often count.
	leastLead = 100
	// A stiff column is scaled to have this share of a row's squared length, as an intercept is.
	scaledShare = 0.1
	// Solve needs the Hessian of the directions times the classes. Its order may exceed cheapUnknowns only for fewDirections.
	cheapUnknowns, fewDirections, mostUnknowns = 128, 3, 512
)

// Set holds the stiff rows and columns of one fit.
type Set struct {
	// Rows are to be left out of the steps.
	Rows []int32
	// Factor has a factor on each column's step. It is nil if no column is stiff.
	Factor []float64
	// Square holds each row's squared length under Factor, and MeanSquare the weighted mean of those that are not stiff.
	Square     []float64
	MeanSquare float64

	f     *objective.Function
	arena *scratch.Arena

	directions []direction // of unit length: the rows', and then the columns'
	newton     newton

	top                  linalg.TopK
	columns              columns.Subset
	perRow, perColumn    []float64
	ownFactor, ownSquare []float64 // what Factor and Square point to, if a column is stiff
}

// direction is a sparse move of one class's weights, and what it does to that class's margins.
type direction struct {
	idx         []int32
	val, margin []float64
	between     []float64 // its product with each direction
}

// Reset empties s, for a fit of f.
func (s *Set) Reset(f *objective.Function, arena *scratch.Arena) {
	s.f, s.arena, s.newton.measured = f, arena, false
	s.Rows, s.directions = s.Rows[:0], s.directions[:0]
	s.Factor, s.Square, s.MeanSquare = nil, f.A.Square, f.MeanSquare
}

// Empty reports whether nothing is stiff.
func (s *Set) Empty() bool { return len(s.directions) == 0 }

// Find fills the set, with columns too if asked, and returns the passes that this has taken. It finds nothing on shards.
func (s *Set) Find(ctx context.Context, columns bool) (passes float64) {
	if s.f.Sharded() || s.f.Penalty.None() {
		return 0
	}
	s.perRow = scratch.Fit(s.arena, s.perRow, s.f.A.Len())
	s.perColumn = scratch.Fit(s.arena, s.perColumn, s.f.A.Cols)
	if s.mayHaveRows() {
		s.findRows(ctx)
	}
	passes = float64(len(s.Rows))
	if columns {
		passes += s.findColumns(ctx)
	}
	if ctx.Err() != nil {
		s.Reset(s.f, s.arena)
	}
	if !s.Empty() {
		s.MeanSquare = kernels.Dot(s.softWeights(), s.Square) / s.f.Mass
		s.measureAngles()
	}
	return passes
}

// room returns how many more directions there can be, up to most.
func (s *Set) room(most int) int {
	affordable := min(max(cheapUnknowns/s.f.Width, fewDirections), mostUnknowns/s.f.Width)
	return max(min(most, affordable-s.size()), 0)
}

// mayHaveRows is a test that reads no row.
func (s *Set) mayHaveRows() bool {
	a := s.f.A
	return mostRows*a.LargestSquare*float64(cost.RowOverhead+a.MostEntries) > s.f.MeanSquare*float64(a.Len())*cost.RowOverhead/2
}

// outstanding returns the size above which the elements of x dwarf the others: each has the given share of their sum.
func (s *Set) outstanding(x []float64, most int, share float64) (limit float64) {
	var top [mostColumns]float64
	n, rest, below := 0, 0.0, s.top.Threshold(s.arena, x, most)
	for _, v := range x {
		if v > below {
			top[n] = v
			n++
		} else {
			rest += v
		}
	}
	slices.Sort(top[:n])
	share = max(share, leastLead/float64(len(x)))
	for _, v := range top[:n] {
		if rest > 0 && v > share*rest {
			break
		}
		below, rest = v, rest+v
	}
	return below
}

func (s *Set) findRows(ctx context.Context) {
	a, costs, row := s.f.A, s.softWeights(), s.perColumn
	for i, square := range a.Square {
		costs[i] = min(costs[i], 1) * square * float64(cost.RowOverhead+a.Ptr[i+1]-a.Ptr[i])
	}
	limit := s.outstanding(costs, s.room(mostRows), rowShare)
	for i, c := range costs {
		if c > limit {
			s.Rows = append(s.Rows, int32(i))
		}
	}
	for _, i := range s.Rows {
		slice.Clear(s.perRow)
		s.perRow[i] = 1
		s.f.Products.MulTrans(ctx, row, s.perRow, 1)
		kernels.Scale(1/linalg.Norm(row), row)
		d := s.add(slice.NonZeros(row))
		for j, v := range row {
			if v != 0 {
				d.idx, d.val = append(d.idx, int32(j)), append(d.val, v)
			}
		}
		s.f.Products.Mul(ctx, d.margin, row, 1)
	}
}

// softWeights returns each row's weight, or 0 if it is stiff.
func (s *Set) softWeights() []float64 {
	weights := s.f.Loss.Weights()
	for i := range s.perRow {
		s.perRow[i] = slice.OrOne(weights, i)
	}
	for _, i := range s.Rows {
		s.perRow[i] = 0
	}
	return s.perRow
}

func (s *Set) findColumns(ctx context.Context) (passes float64) {
	f, squares := s.f, s.perColumn
	f.Products.MulTransSquares(ctx, squares, s.softWeights())
	limit, rest := s.outstanding(squares, s.room(mostColumns), columnShare), 0.0
	if !(slices.Max(squares) > limit) {
		return 0.5
	}
	for _, square := range squares {
		if square <= limit {
			rest += square
		}
	}
	s.ownFactor = scratch.Fit(s.arena, s.ownFactor, len(squares))
	s.Factor = s.ownFactor
	for j, square := range squares {
		s.Factor[j] = 1
		if square > limit {
			s.Factor[j] = min(scaledShare*rest/square, 1)
		}
	}
	s.addColumns(ctx)
	s.ownSquare = scratch.Fit(s.arena, s.ownSquare, f.A.Len())
	s.Square = s.ownSquare
	f.Products.MulSquares(ctx, s.Square, s.Factor)
	return 1.5
}

// addColumns adds a direction for each column whose factor is under 1.
func (s *Set) addColumns(ctx context.Context) {
	a, first := s.f.A, len(s.directions)
	a.Choose(&s.columns, s.arena, func(j int) bool { return s.Factor[j] < 1 })
	for _, j := range s.columns.List {
		d := s.add(1)
		d.idx, d.val = append(d.idx, j), append(d.val, 1)
	}
	var idx [mostColumns + 1]int32
	var val [mostColumns + 1]float64
	var meter poll.Meter
	for i := 0; i < a.Len() && !meter.Ended(ctx, int(a.Ptr[i+1]-a.Ptr[i])); i++ {
		for k := range a.Gather(idx[:], val[:], i, s.columns.Number) {
			s.directions[first+int(idx[k])].margin[i] = val[k]
		}
	}
}

// add appends an empty direction with room for some entries, in the memory that an earlier fit has left.
func (s *Set) add(entries int) *direction {
	n := len(s.directions)
	s.directions = slices.Grow(s.directions, 1)[:n+1]
	d := &s.directions[n]
	d.idx, d.val = scratch.Fit(s.arena, d.idx, entries)[:0], scratch.Fit(s.arena, d.val, entries)[:0]
	d.margin = scratch.Fit(s.arena, d.margin, s.f.A.Len())
	slice.Clear(d.margin)
	return d
}

// measureAngles takes the products of the directions with each other. Those with a row are its margins.
func (s *Set) measureAngles() {
	for e := range s.directions {
		d := &s.directions[e]
		d.between = scratch.Fit(s.arena, d.between, len(s.directions))
		clear(d.between)
		d.between[e] = 1
		for r, i := range s.Rows[:min(e, len(s.Rows))] {
			d.between[r] = d.margin[i] / s.length(r)
			s.directions[r].between[e] = d.between[r]
		}
	}
}

// dot sets dst to each class's product of d and w.
func (d *direction) dot(dst, w []float64) {
	if len(dst) == 1 {
		dst[0] = kernels.SparseDot(d.idx, d.val, w)
		return
	}
	asTable(w, len(dst)).RowTimes(dst, d.idx, d.val)
}

// addTo adds d to each class's part of w, times that class's coefficient.
func (d *direction) addTo(w, coefficients []float64) {
	if len(coefficients) == 1 {
		kernels.SparseAxpy(coefficients[0], d.idx, d.val, w)
		return
	}
	asTable(w, len(coefficients)).AddRowOuter(coefficients, d.idx, d.val)
}

// asTable returns v as rows of the given width.
func asTable(v []float64, width int) dense.Matrix {
	return dense.Matrix{Val: v, Rows: len(v) / width, Cols: width, Stride: width}
}
