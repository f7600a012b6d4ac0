package design

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/sparse"
)

const (
	// A column has an offset if, in a sample of offsetRows rows, its values differ
	// by less than offsetSpread of their size. Smaller offsets leave every method enough digits.
	offsetRows, offsetSpread = 16, 0.01
	// A column that repeats a number below this is a bias feature, which troubles nothing.
	leastConstant = 100
)

// Offset is a number that has been taken from every value of a column.
type Offset struct {
	Column int32
	Value  float64
}

// FindOffsets returns the columns, rising, that may lie far from zero in every row. It reads only a few rows.
func FindOffsets(m *sparse.Matrix) (offsets []Offset) {
	if m.Rows() < 2 || !mayCopy(m) {
		return nil
	}
	stride := 1 + m.Rows()/offsetRows
	idx, val := m.Row(0)
	for k, j := range idx {
		size, spread := math.Abs(val[k]), 0.0
		for i := stride; i < m.Rows() && spread < offsetSpread*size; i += stride {
			spread = max(spread, math.Abs(valueAt(m, i, j, k)-val[k]))
		}
		if spread < offsetSpread*size && (spread > 0 || size >= leastConstant) {
			offsets = append(offsets, Offset{j, val[k]})
		}
	}
	slices.SortFunc(offsets, func(a, b Offset) int { return cmp.Compare(a.Column, b.Column) })
	return offsets
}

// valueAt returns the value in a row and a column, which is likely at the given place in that row.
func valueAt(m *sparse.Matrix, row int, column int32, place int) float64 {
	idx, val := m.Row(row)
	if place >= len(idx) || idx[place] != column {
		place = slices.Index(idx, column)
	}
	if place < 0 {
		return 0
	}
	return val[place]
}

// Centre returns m less those of the offsets that every row has, and can lose without rounding.
// It returns no matrix if none is left, or if ctx ends.
func Centre(ctx context.Context, m *sparse.Matrix, offsets []Offset, arena *scratch.Arena) (*sparse.Matrix, []Offset) {
	a := m.CSR()
	first := a.Ptr[0]
	idx, from := a.Idx[first:], a.Val[first:]
	eachEntry := func(visit func(k, offset int)) {
		poll.Slabs(ctx, len(idx), func(lo, hi int) {
			for k := lo; k < hi; k++ {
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
		if exactRows[at] == m.Rows() {
			kept = append(kept, offset)
		}
	}
	if offsets = kept; kept == nil {
		return nil, nil
	}
	val, ptr := scratch.Dirty[float64](arena, len(from)), scratch.Dirty[int64](arena, len(a.Ptr))
	slice.Copy(val, from)
	eachEntry(func(k, at int) { val[k] -= offsets[at].Value })
	for i, k := range a.Ptr {
		ptr[i] = k - first
	}
	centred, err := sparse.New(m.Cols(), ptr, idx, val)
	if err != nil || ctx.Err() != nil {
		return nil, nil
	}
	return centred, offsets
}

func (o Offset) compare(column int32) int { return cmp.Compare(o.Column, column) }
