package prepare

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/internal/slice"
)

const (
	// A column is far from zero if, in a sample of sampleRows rows, its values differ
	// by less than farSpread of their size. A nearer one leaves every method enough digits.
	sampleRows, farSpread = 16, 0.01
	// So many rows of that sample may be odd ones.
	mostStrays = 1
	// Above manyColumns no Hessian covers them all, and a nearer column, such as a year, slows the methods that are left.
	manyColumns, manyColumnsSpread = 1024, 0.1
	// A column that repeats a number below this is a bias feature, which troubles nothing.
	leastConstant = 100
)

// Centre is a typical value of a column that lies far from zero.
type Centre struct {
	Column int32
	Value  float64
}

// FindCentres returns the columns, rising, that may lie far from zero in every row. It reads only a few rows, of the largest shard.
func FindCentres(m csr.Rows, config Config) (centres []Centre) {
	var own []float64 // each column, and then its centre
	if rows := float64(m.Len()); rows == config.Group.Max(rows) && rows > 1 {
		own = sampleCentres(m, config.Cols)
	}
	shard.Visit(config.Group, own, func(_ int, list []float64) {
		if centres != nil {
			return
		}
		for pair := range slices.Chunk(list, 2) {
			centres = append(centres, Centre{int32(pair[0]), pair[1]})
		}
	})
	slices.SortFunc(centres, func(a, b Centre) int { return cmp.Compare(a.Column, b.Column) })
	return centres
}

func sampleCentres(m csr.Rows, cols int) (pairs []float64) {
	stride, limit := 1+m.Len()/sampleRows, farSpread
	if cols > manyColumns {
		limit = manyColumnsSpread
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
		if strays <= mostStrays*min(m.Len()/sampleRows, 1) && (spread > 0 || size >= leastConstant) {
			pairs = append(pairs, float64(j), val[k])
		}
	}
	return pairs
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

// Subtract subtracts each centre from its column, if every row has that column and no difference rounds.
// It returns the new rows and the centres that it has subtracted, which are none if ctx ends on any shard.
func Subtract(ctx context.Context, a csr.Rows, centres []Centre, config Config) (csr.Rows, []Centre) {
	first, group, arena := a.Ptr[0], config.Group, config.Arena
	idx, from := a.Idx[first:], a.Val[first:]
	eachEntry := func(visit func(k, centre int)) {
		list := make([]int32, len(centres))
		for at, centre := range centres {
			list[at] = centre.Column
		}
		index := columns.Of(context.WithoutCancel(ctx), list)
		lowest, span := list[0], uint32(list[len(list)-1]-list[0])
		poll.Slabs(ctx, len(idx), func(lo, hi int) {
			for k := lo; k < hi; k++ {
				if uint32(idx[k]-lowest) > span {
					continue
				}
				if at := index.Find(idx[k]); at >= 0 {
					visit(k, int(at))
				}
			}
		})
	}
	exactRows := make([]int, len(centres))
	eachEntry(func(k, at int) {
		if (exact.Sum{High: from[k]}).Plus(-centres[at].Value).Low == 0 {
			exactRows[at]++
		}
	})
	var kept []Centre
	for at, centre := range centres {
		if !group.Any(exactRows[at] < a.Len()) {
			kept = append(kept, centre)
		}
	}
	centres = kept
	if kept == nil {
		return a, nil
	}
	val, ptr := scratch.Dirty[float64](arena, len(from)), scratch.Dirty[int64](arena, len(a.Ptr))
	slice.Copy(val, from)
	eachEntry(func(k, at int) { val[k] -= centres[at].Value })
	for i, k := range a.Ptr {
		ptr[i] = k - first
	}
	if group.Any(ctx.Err() != nil) {
		return a, nil
	}
	return csr.Rows{Ptr: ptr, Idx: idx, Val: val}, centres
}
