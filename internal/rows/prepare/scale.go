package prepare

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/memory"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// Scaling gives each column a scale s, which divides its values.
type Scaling struct {
	// Standardize makes s the column's standard deviation, in which the rows count by RowWeights.
	Standardize bool
	RowWeights  []float64
	// Scales multiplies s, by the caller's columns. A column with s = +Inf is fixed, and loses its entries.
	Scales map[int32]float64
}

// scaleColumns replaces the rows by a copy with scaled columns, and keeps the old ones in a.Given.
// The scales are of the normalized rows, so that comes first.
func (a *Rows) scaleColumns(ctx context.Context, config Config, temporary *scratch.Arena) error {
	const bytesPerEntry = 12
	err := memory.Check(bytesPerEntry*float64(len(a.Idx)), "a copy of the matrix, for its offsets or scales,")
	if err = a.Group.Agree(err); err == nil {
		err = a.Group.Agree(ctx.Err()) // the columns may be far too many, if renumbering was cut short
	}
	if err != nil {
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
	a.findInverseScales(ctx, config.Scaling, temporary)
	if a.fixed > 0 {
		a.dropFixed(ctx)
	}
	if config.Standardize || config.Normalize || len(config.Scales) > a.fixed {
		a.multiplyValues(ctx)
	}
	return a.Group.Agree(ctx.Err())
}

func (a *Rows) findInverseScales(ctx context.Context, s Scaling, temporary *scratch.Arena) {
	a.InverseScale = scratch.Dirty[float64](a.Arena, a.Cols)
	for j := range a.InverseScale {
		a.InverseScale[j] = 1
	}
	if s.Standardize {
		a.Given.invertDeviations(ctx, a.InverseScale, s.RowWeights, temporary)
	}
	for column, scale := range s.Scales {
		j, occurs := int(column), int(column) < a.Cols
		if a.Used != nil {
			j, occurs = slices.BinarySearch(a.Used, column)
		}
		if !occurs {
			continue
		}
		a.InverseScale[j] /= scale
		if math.IsInf(scale, 1) {
			a.fixed++
			for _, own := range a.counts {
				own[j] = 0
			}
		}
	}
}

// invertDeviations sets dst to 1 over each column's standard deviation, and skips the constant columns.
//
// It takes two passes, since the mean of the squares would lose all digits of a column far from zero.
// The second sums the distances d from the first's mean m. Then variance = mean(d²) − mean(d)², however m was rounded.
func (a *Rows) invertDeviations(ctx context.Context, dst, weights []float64, temporary *scratch.Arena) {
	factors, mean := scratch.Dirty[float64](temporary, a.Len()), scratch.Zeros[float64](temporary, a.Cols)
	var mass float64
	for i := range factors {
		mass += slice.OrOne(weights, i)
		factors[i] = slice.OrOne(weights, i) * a.RowScale(i)
	}
	a.Slabs(ctx, func(lo, hi int) { a.Slice(lo, hi).MulTransVecAdd(mean, factors[lo:hi]) })
	a.Group.Sum(mean)
	allMass := a.Group.Total(mass)
	for j := range mean {
		mean[j] /= allMass
	}

	// By column: Σ weight, Σ weight·d and Σ weight·d².
	all := scratch.Zeros[float64](temporary, 3*a.Cols)
	a.Slabs(ctx, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			idx, val := a.Row(i)
			addDistances(all, mean, idx, val, a.RowScale(i), slice.OrOne(weights, i))
		}
	})
	for j, m := range mean {
		sums := all[3*j:][:3]
		zeros := mass - sums[0] // exactly 0 for a full column, since both were summed in one order
		sums[1] -= zeros * m
		sums[2] += zeros * m * m
	}
	a.Group.Sum(all)
	for j := range dst {
		distance, square := all[3*j+1]/allMass, all[3*j+2]/allMass
		if variance := square - distance*distance; variance > exact.Gamma(4*a.AllRows)*square {
			dst[j] = 1 / math.Sqrt(variance)
		}
	}
}

func addDistances(all, mean []float64, idx []int32, val []float64, scale, weight float64) {
	for k, j := range idx {
		sums, d := all[3*int(j):][:3], float64(scale*val[k])-mean[j]
		sums[0] += weight
		sums[1] += weight * d
		sums[2] += weight * d * d
	}
}

// dropFixed copies the entries of the other columns.
func (a *Rows) dropFixed(ctx context.Context) {
	from, inverse, n := a.Given, a.InverseScale, 0
	ptr := scratch.Zeros[int64](a.Arena, len(a.Ptr))
	idx, val := scratch.Dirty[int32](a.Arena, len(a.Idx)), scratch.Dirty[float64](a.Arena, len(a.Idx))
	from.Slabs(ctx, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			columns, values := from.Row(i)
			n += keepFree(idx[n:], val[n:], columns, values, inverse)
			ptr[i+1] = int64(n)
		}
	})
	a.Ptr, a.Idx, a.Val = ptr, idx[:n], val[:n]
	a.AllEntries = int(a.Group.Total(float64(n)))
}

func keepFree(toIdx []int32, toVal []float64, idx []int32, val, inverse []float64) (n int) {
	for k, j := range idx {
		if inverse[j] != 0 {
			toIdx[n], toVal[n] = j, val[k]
			n++
		}
	}
	return n
}

// multiplyValues applies the scales of the columns, and of the given rows.
func (a *Rows) multiplyValues(ctx context.Context) {
	scaled, inverse := a.Val, a.InverseScale
	if a.fixed == 0 { // the values are still the caller's
		scaled = scratch.Dirty[float64](a.Arena, len(a.Val))
	}
	a.Each(ctx, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			idx, val := a.Row(i)
			to, scale := scaled[a.Ptr[i]:][:len(idx)], a.Given.RowScale(i)
			for k, j := range idx {
				to[k] = scale * val[k] * inverse[j]
			}
		}
	})
	a.Val = scaled
}
