package prepare

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

const (
	// A column has an offset if, in a sample of offsetRows rows, its values differ
	// by less than offsetSpread of their size. Smaller offsets leave every method enough digits.
	offsetRows, offsetSpread = 16, 0.01
	// So many rows of that sample may be odd ones.
	mostStrays = 1
	// Above manyColumns no Hessian covers them all, and a smaller offset, as a year has, slows the methods that are left.
	manyColumns, wideSpread = 1024, 0.1
	// A column that repeats a number below this is a bias feature, which troubles nothing.
	leastConstant = 100
)

// Offset is a number that has been taken from every value of a column.
type Offset struct {
	Column int32
	Value  float64
}

// FindOffsets returns the columns, rising, that may lie far from zero in every row. It reads only a few rows.
func FindOffsets(m csr.Rows, cols int) (offsets []Offset) {
	if m.Len() < 2 {
		return nil
	}
	stride, limit := 1+m.Len()/offsetRows, offsetSpread
	if cols > manyColumns {
		limit = wideSpread
	}
	idx, val := m.Row(m.Len() / 2)
	for k, j := range idx {
		size, spread, strays := math.Abs(val[k]), 0.0, 0
		for i := 0; i < m.Len() && strays <= mostStrays; i += stride {
			if off := math.Abs(valueAt(m, i, j, k) - val[k]); off < limit*size {
				spread = max(spread, off)
			} else {
				strays++
			}
		}
		if strays <= mostStrays*min(m.Len()/offsetRows, 1) && (spread > 0 || size >= leastConstant) {
			offsets = append(offsets, Offset{j, val[k]})
		}
	}
	slices.SortFunc(offsets, func(a, b Offset) int { return cmp.Compare(a.Column, b.Column) })
	return offsets
}

// valueAt returns the value in a row and a column, which is likely at the given place in that row.
func valueAt(m csr.Rows, row int, column int32, place int) float64 {
	idx, val := m.Row(row)
	if place >= len(idx) || idx[place] != column {
		place = slices.Index(idx, column)
	}
	if place < 0 {
		return 0
	}
	return val[place]
}

// Centre returns a less those of the offsets that every row has, and can lose without rounding.
// It returns no offsets if none is left, or if ctx ends.
func Centre(ctx context.Context, a csr.Rows, offsets []Offset, arena *scratch.Arena) (csr.Rows, []Offset) {
	first := a.Ptr[0]
	idx, from := a.Idx[first:], a.Val[first:]
	eachEntry := func(visit func(k, offset int)) {
		lowest, span := offsets[0].Column, uint32(offsets[len(offsets)-1].Column-offsets[0].Column)
		poll.Slabs(ctx, len(idx), func(lo, hi int) {
			for k := lo; k < hi; k++ {
				if uint32(idx[k]-lowest) > span {
					continue
				}
				if at, found := slices.BinarySearchFunc(offsets, idx[k], Offset.compare); found {
					visit(k, at)
				}
			}
		})
	}
	exactRows := make([]int, len(offsets))
	eachEntry(func(k, at int) {
		if (exact.Sum{High: from[k]}).Plus(-offsets[at].Value).Low == 0 {
			exactRows[at]++
		}
	})
	var kept []Offset
	for at, offset := range offsets {
		if exactRows[at] == a.Len() {
			kept = append(kept, offset)
		}
	}
	offsets = kept
	if kept == nil {
		return a, nil
	}
	val, ptr := scratch.Dirty[float64](arena, len(from)), scratch.Dirty[int64](arena, len(a.Ptr))
	slice.Copy(val, from)
	eachEntry(func(k, at int) { val[k] -= offsets[at].Value })
	for i, k := range a.Ptr {
		ptr[i] = k - first
	}
	if ctx.Err() != nil {
		return a, nil
	}
	return csr.Rows{Ptr: ptr, Idx: idx, Val: val}, offsets
}

func (o Offset) compare(column int32) int { return cmp.Compare(o.Column, column) }
