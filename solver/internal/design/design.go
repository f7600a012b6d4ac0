// Package design prepares a matrix for the solver, once for all its fits. It
// numbers the columns, picks the layout of the rows, and runs whole-matrix products.
package design

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/anita/anita/internal/fault"
	"github.com/anita/anita/internal/memory"
	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/sparse"
)

// Squared row lengths within this factor of 1 leave the solver's sums finite.
const maxSquare = 1e200

// Config says how to prepare a matrix.
type Config struct {
	// Cols is the number of columns, which other shards may raise.
	Cols      int
	Normalize bool
	Threads   int
	Group     *shard.Group
	// Arena lends the matrix its memory.
	Arena *scratch.Arena
}

// Matrix is a prepared matrix. Its row i is Scale[i] times row i of Rows.
// Fits can share it.
type Matrix struct {
	csr.Rows

	Cols   int
	Scale  []float64 // nil for 1
	Square []float64 // the squared length of each row, scale included
	// Own is nil unless the matrix is folded. Row i then also has the value Own[i] in OwnColumn(i).
	Own   []float64
	Group *shard.Group
	Totals

	// Used lists the caller's columns that are left, or is nil if all are.
	Used []int32
	// Unfolded is the matrix whose columns are those of Used. It may be this one.
	Unfolded *Matrix

	order   *columnOrder // nil if this is the unfolded matrix
	shares  []int        // thread t has the rows from shares[t] to shares[t+1]
	mayCopy bool         // false for a mapped matrix whose copies would crowd the memory
	arena   *scratch.Arena
	dense   *denseLayout // nil unless most entries are set
	lazy    *lazy
}

// Totals describe the rows of all shards.
type Totals struct {
	AllRows, AllEntries int
	MostEntries         int     // of a row
	LargestSquare       float64 // of a row
}

// lazy holds what is built when a fit first asks for it.
type lazy struct {
	sync.Mutex

	compact *compact.Matrix
	rowGram *linalg.Symmetric
}

// copyRoom is the memory, in bytes a non-zero, below which a mapped matrix is not copied.
// It covers the file's own pages, the largest copies, and as much again for the rest of the process.
const copyRoom = 64

func mayCopy(m *sparse.Matrix) bool {
	return !m.Mapped() || memory.Fits(copyRoom*float64(m.NonZeros()))
}

// New prepares m.
func New(ctx context.Context, m *sparse.Matrix, config Config) (*Matrix, error) {
	a := &Matrix{Cols: config.Cols, Group: config.Group, mayCopy: mayCopy(m), arena: config.Arena, lazy: new(lazy)}
	a.Rows, a.Unfolded = a.rebase(csr.Rows(m.CSR())), a
	a.AllRows, a.AllEntries = int(a.Group.Total(float64(a.Len()))), int(a.Group.Total(float64(len(a.Idx))))
	a.shares = a.share(config.Threads)

	var temporary scratch.Arena
	defer temporary.Release()
	counts := a.dropUnused(ctx, &temporary)
	a.Square = scratch.Dirty[float64](a.arena, a.Len())
	a.dropConstantValues(ctx)
	var order *columnOrder
	if a.mayCopy && !a.denseEnough() && (a.Cols > eagerColumns || counts != nil) {
		var cols int
		order, cols = a.orderColumns(counts)
		a.lazy.compact = a.copyRows(ctx, order, cols, counts, a.Square)
	} else {
		a.each(ctx, func(_, lo, hi int) { a.Slice(lo, hi).Squares(a.Square[lo:hi]) })
	}
	err := ctx.Err()
	if err == nil {
		err = a.finishRows(m, config.Normalize)
	}
	if err = a.Group.Agree(err); err != nil {
		return nil, err
	}
	a.MostEntries, a.LargestSquare = int(a.Group.Max(float64(a.MostEntries))), a.Group.Max(a.LargestSquare)
	switch rows := a.lazy.compact; {
	case !a.InCompactRange():
		a.lazy.compact = nil
	case order != nil:
		a.lazy.compact = nil // its columns are not the unfolded ones
		a = a.withColumnOrder(order, rows)
	}
	a.dense = a.newDenseLayout(ctx)
	return a, a.Group.Agree(ctx.Err())
}

// rebase makes the entries of a window of rows start at 0.
func (a *Matrix) rebase(rows csr.Rows) csr.Rows {
	if rows.Len() == 0 {
		return csr.Rows{Ptr: []int64{0}}
	}
	first := rows.Ptr[0]
	if first == 0 {
		return rows
	}
	ptr := scratch.Dirty[int64](a.arena, len(rows.Ptr))
	for i, k := range rows.Ptr {
		ptr[i] = k - first
	}
	return csr.Rows{Ptr: ptr, Idx: rows.Idx[first:], Val: rows.Val[first:]}
}

// dropConstantValues finds whether each row repeats one value, as binary
// features do. That value then becomes the row's scale, and Val is nil.
func (a *Matrix) dropConstantValues(ctx context.Context) {
	scale, allOnes := a.Square, true // the squares are not known yet
	var meter poll.Meter
	for i := range scale {
		val, first := a.Val[a.Ptr[i]:a.Ptr[i+1]], 1.0
		if len(val) > 0 {
			first = val[0]
		}
		if math.Abs(first) < 1e-100 || !constant(val, first) || meter.Ended(ctx, len(val)) {
			return
		}
		scale[i], allOnes = first, allOnes && first == 1
	}
	a.Val = nil
	if !allOnes {
		a.Scale, a.Square = scale, scratch.Dirty[float64](a.arena, a.Len())
	}
}

func constant(val []float64, first float64) bool {
	var differ uint64
	for _, v := range val {
		differ |= math.Float64bits(v) ^ math.Float64bits(first)
	}
	return differ == 0
}

// finishRows checks the lengths of the rows, and scales them to 1 if asked.
func (a *Matrix) finishRows(m *sparse.Matrix, normalize bool) error {
	if a.Scale != nil {
		vector.Multiply(a.Square, a.Square, a.Scale)
		vector.Multiply(a.Square, a.Square, a.Scale)
	} else if normalize {
		a.Scale = scratch.Dirty[float64](a.arena, a.Len())
		for i := range a.Scale {
			a.Scale[i] = 1
		}
	}
	var most int64
	var largest float64
	for i, square := range a.Square {
		if square > maxSquare || normalize && square < 1/maxSquare && nonZero(m, i) {
			return fault.InRow(i, "the row's length is beyond 1e±100; rescale the values")
		}
		if normalize && square > 0 {
			a.Scale[i] /= math.Sqrt(square)
			a.Square[i], square = 1, 1
		}
		if square > largest {
			largest = square
		}
		most = max(most, a.Ptr[i+1]-a.Ptr[i])
	}
	a.MostEntries, a.LargestSquare = int(most), largest
	return nil
}

func nonZero(m *sparse.Matrix, i int) bool {
	_, val := m.Row(i)
	return slices.ContainsFunc(val, func(v float64) bool { return v != 0 })
}

// RowScale returns the scale of row i.
func (a *Matrix) RowScale(i int) float64 { return slice.OrOne(a.Scale, i) }
