package prepare

import (
	"context"
	"maps"
	"math"
	"slices"

	"github.com/anita/anita/internal/memory"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// Scaling gives each column a scale s, which divides its values. Its maps are by the caller's columns.
type Scaling struct {
	// Standardize makes s the column's standard deviation, in which the rows count by RowWeights. It takes no normalized rows.
	Standardize bool
	RowWeights  []float64
	// Scales multiplies s.
	Scales map[int32]float64
	// Known, if set, is the InverseScale that the above have given for the same entries, before they were centred.
	Known []float64
	// Fixed has the weights of the columns that are not fitted. Those lose their entries.
	Fixed map[int32]float64
}

// Scaled is what a Scaling has made of some rows.
type Scaled struct {
	// Given has the rows as they were before, under the same numbers. It is nil if nothing has changed.
	Given *Rows
	// InverseScale is the factor on each column's values, or nil for 1.
	InverseScale []float64
	// Fixed has the fixed columns that occur, and their weights. FixedMargin is what they add to
	// each row's margin, or nil, and FixedSize is the largest sum of the sizes of those terms, on any shard.
	Fixed       map[int]float64
	FixedMargin []float64
	FixedSize   float64
}

// scaleColumns replaces the rows by a scaled copy. Rows are normalized by their lengths as they were given.
func (a *Rows) scaleColumns(ctx context.Context, config Config, temporary *scratch.Arena) error {
	const bytesPerEntry = 12
	err := memory.Check(bytesPerEntry*float64(len(a.Idx)), "a copy of the matrix, for its offsets or scales,")
	if err == nil {
		err = ctx.Err() // the columns may be far too many, if renumbering was cut short
	}
	if err = a.Group.Agree(err); err != nil {
		return err
	}
	given := *a
	a.Given = &given
	if config.Normalize {
		given.Square = scratch.Dirty[float64](temporary, a.Len())
		given.Measure(ctx)
		if err := given.Finish(ctx, true); err != nil {
			return err
		}
	}
	for _, column := range slices.Sorted(maps.Keys(config.Fixed)) {
		if j, occurs := a.NumberOf(column); occurs {
			a.dropFixed(ctx, j, config.Fixed[column])
		}
	}
	a.FixedSize = a.Group.Max(a.FixedSize)
	if config.Standardize || config.Normalize || len(config.Scales) > 0 {
		a.findInverseScales(ctx, config.Scaling, temporary)
		a.multiplyValues(ctx)
	}
	return a.Group.Agree(ctx.Err())
}

// NumberOf returns the number of one of the caller's columns.
func (a *Rows) NumberOf(column int32) (j int, ok bool) {
	if a.Used != nil {
		return slices.BinarySearch(a.Used, column)
	}
	return int(column), int(column) < a.Cols
}

// dropFixed copies the entries of all columns but j, whose own go to FixedMargin.
func (a *Rows) dropFixed(ctx context.Context, j int, weight float64) {
	if a.Fixed == nil {
		a.Fixed, a.FixedMargin = map[int]float64{}, scratch.Zeros[float64](a.Arena, a.Len())
	}
	a.Fixed[j] = weight
	for _, own := range a.counts {
		own[j] = 0
	}
	to := csr.Rows{
		Ptr: scratch.Zeros[int64](a.Arena, len(a.Ptr)),
		Idx: scratch.Dirty[int32](a.Arena, len(a.Idx)), Val: scratch.Dirty[float64](a.Arena, len(a.Idx)),
	}
	var largest float64
	a.Slabs(ctx, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			term := weight * a.Given.RowScale(i) * copyWithout(&to, &a.Rows, i, int32(j))
			a.FixedMargin[i] += term
			if math.Abs(term) > largest {
				largest = math.Abs(term)
			}
		}
	})
	n := to.Ptr[a.Len()]
	a.Ptr, a.Idx, a.Val = to.Ptr, to.Idx[:n], to.Val[:n]
	a.FixedSize += largest
	a.AllEntries = int(a.Group.Total(float64(n)))
}

// copyWithout copies row i but for one column, and returns that column's value.
func copyWithout(to, from *csr.Rows, i int, column int32) (value float64) {
	lo, hi, n := from.Ptr[i], from.Ptr[i+1], to.Ptr[i]
	idx, val := from.Idx[lo:hi], from.Val[lo:hi]
	toIdx, toVal := to.Idx, to.Val[:len(to.Idx)]
	for k, j := range idx {
		if j == column {
			value = val[k]
			continue
		}
		toIdx[n], toVal[n] = j, val[k]
		n++
	}
	to.Ptr[i+1] = n
	return value
}

func (a *Rows) findInverseScales(ctx context.Context, s Scaling, temporary *scratch.Arena) {
	if s.Known != nil {
		a.InverseScale = s.Known
		return
	}
	a.InverseScale = scratch.Dirty[float64](a.Arena, a.Cols)
	if s.Standardize {
		a.invertDeviations(ctx, a.InverseScale, s.RowWeights, temporary)
	}
	for j := 0; j < a.Cols && !s.Standardize; j++ {
		a.InverseScale[j] = 1
	}
	for column, scale := range s.Scales {
		if j, occurs := a.NumberOf(column); occurs {
			a.InverseScale[j] /= scale
		}
	}
}

// multiplyValues applies the scales of the columns, and of the given rows.
func (a *Rows) multiplyValues(ctx context.Context) {
	scaled := a.Val
	if a.Fixed == nil { // the values are still the caller's
		scaled = scratch.Dirty[float64](a.Arena, len(a.Val))
	}
	a.Each(ctx, func(_, lo, hi int) {
		a.eachRun(lo, hi, a.Given.Scale, func(r run) { r.multiply(scaled[r.first:], a.InverseScale) })
	})
	a.Val = scaled
}

// run is some entries whose rows have one factor: a weight, or a scale.
type run struct {
	first  int64 // the position of idx[0] among all entries
	idx    []int32
	val    []float64
	factor float64
}

// eachRun visits the entries of the rows from lo to hi−1. Without factors they are one run, which suits short rows.
func (a *Rows) eachRun(lo, hi int, factors []float64, visit func(run)) {
	step := 1
	if factors == nil {
		step = hi - lo
	}
	for i := lo; i < hi; i += step {
		idx, val := a.Span(a.Ptr[i], a.Ptr[i+step])
		visit(run{a.Ptr[i], idx, val, slice.OrOne(factors, i)})
	}
}

func (r run) multiply(dst, inverse []float64) {
	dst, val := dst[:len(r.idx)], r.val[:len(r.idx)]
	for k, j := range r.idx {
		dst[k] = r.factor * val[k] * inverse[j]
	}
}

// RaiseToSquares raises each column's element of largest to the square of its values in the rows from lo to hi−1.
func (a *Rows) RaiseToSquares(largest []float64, lo, hi int) {
	a.eachRun(lo, hi, a.Scale, func(r run) {
		for k, j := range r.idx {
			if v := r.factor * slice.OrOne(r.val, k); v*v > largest[j] {
				largest[j] = v * v
			}
		}
	})
}
