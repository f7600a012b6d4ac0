package rows

import (
	"context"
	"slices"

	"github.com/anita/anita/internal/force"
	"github.com/anita/anita/internal/memory"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/grouped"
	"github.com/anita/anita/internal/rows/table"
	"github.com/anita/anita/internal/scratch"
)

// This file holds every rule that picks a layout.

const (
	// copyRoom is the memory, in bytes a non-zero, below which a mapped matrix is not copied.
	// It covers the file's own pages, the largest copies, and as much again for the rest of the process.
	copyRoom = 64
	// With this share of its entries set, a matrix is quicker without indices.
	// A dense copy is then at most 2.2 times the size of the sparse rows.
	denseShare = 0.3
	// With more columns than this, ANITA or dual sweeps will likely run, so the compact copy is made at once.
	eagerColumns = 1024
	// On fewer non-zeros than this, exact snapshots cost less than the one more that rounded ones need.
	leastRoundedEntries = 1 << 18
	// On fewer non-zeros than this, putting the columns in order costs a logistic fit more than it saves.
	leastOrderedEntries = 1 << 18
	// Rows are grouped up to this mean length, beyond which their ends cost little. Fewer
	// than fewestGrouped are not, since the branch predictor learns their lengths by heart.
	longestGrouped, fewestGrouped = 48, 2000
	// L1's columns are swept in compact form if their mean length reaches this. Shorter ones gain less than their calls cost.
	longColumn = 100
)

// MayCopyMapped reports whether memory has room for copies of a mapped matrix with so many non-zeros.
func MayCopyMapped(entries int) bool { return memory.Fits(copyRoom * float64(entries)) }

func (a *Matrix) denseEnough() bool {
	size := float64(a.Len()) * float64(a.Cols)
	return a.Val != nil && size > 0 && float64(len(a.Idx)) >= denseShare*size
}

// suitsTable reports whether a dense copy should be a table, whose kernel runs down the columns, and not rows.
func (a *Matrix) suitsTable() bool { return a.Cols <= min(table.MaxCols, a.Len()) }

// compactAtOnce reports whether to make the compact copy in the pass that measures the rows. Otherwise it waits until it is needed.
func (a *Matrix) compactAtOnce() bool {
	return a.MayCopy && !a.denseEnough() && (a.Cols > eagerColumns || a.Counted() && a.Ordering)
}

// leastOrdered returns the fewest non-zeros at which that copy should also order and fold the columns.
func leastOrdered(ctx context.Context) int {
	if force.Ordered(ctx) {
		return 0
	}
	return leastOrderedEntries
}

// ordersLater reports whether a softmax, whose columns cost more, needs a copy that does.
func (a *Matrix) ordersLater() bool {
	return !a.Ordering && a.Cols > eagerColumns && a.Group == nil && !a.Dense() && a.MayRound()
}

// inFloat32Range reports whether float32 has room for the work on these rows.
func (a *Matrix) inFloat32Range() bool {
	return compact.InRange(a.LargestSquare) && !slices.ContainsFunc(a.Scale, func(s float64) bool { return !compact.InRange(s * s) })
}

// MayRound reports whether the rows can have a compact copy.
func (a *Matrix) MayRound() bool { return a.MayCopy && a.inFloat32Range() }

// groupingPays reports whether many exact products should run on grouped rows.
func (a *Matrix) groupingPays() bool {
	short := a.AllEntries <= longestGrouped*a.AllRows
	return a.MayCopy && !a.Dense() && short && a.Cols <= grouped.MaxCols && a.AllRows >= fewestGrouped
}

// RoundingPays reports whether early snapshots should use the compact copy.
func (a *Matrix) RoundingPays() bool { return a.AllEntries >= leastRoundedEntries && !a.groupingPays() }

// roundsColumns reports whether a copy of n columns, with so many entries in all, should be compact.
func (a *Matrix) roundsColumns(n, entries int) bool {
	return n > 0 && entries >= longColumn*n && a.inFloat32Range()
}

// layoutFor returns the layout of a product.
func (p *Products) layoutFor(c *call) layout {
	switch a := p.a; {
	case c.width > 1:
		return multivectorLayout{a}
	case p.rounded.rows != nil:
		return &p.rounded
	case p.grouped.slabs != nil && c.Every == 0:
		return &p.grouped
	case a.table != nil:
		return &p.table
	case a.dense != nil:
		return a.dense
	default:
		return csrLayout{a}
	}
}

// NewIterate returns an iterate with width numbers a column, on the layout that steps quickest. It is nil if ctx has ended.
func (a *Matrix) NewIterate(ctx context.Context, width int, arena *scratch.Arena) Iterate {
	switch {
	case width > 1:
		return newMultivectorIterate(a, width, arena)
	case !a.MayRound():
		return &exactIterate{a: a, z: csr.Iterate{Arena: arena}}
	}
	if rounded := a.Compact(ctx); rounded != nil {
		return &roundedIterate{a: a, rows: rounded, z: compact.Iterate{Arena: arena}}
	}
	return nil
}
