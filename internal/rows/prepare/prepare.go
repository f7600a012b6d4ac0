// Package prepare readies a caller's rows for fits: it renumbers, scales, folds and centres their
// columns, measures the rows, and divides them among threads.
package prepare

import (
	"context"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/shard"
)

// Config says how to prepare rows.
type Config struct {
	Scaling

	// Normalize scales each row to unit length.
	Normalize bool
	// Cols is the number of columns, which other shards may raise.
	Cols    int
	Threads int
	// MayCopy is false for mapped rows whose copies would crowd the memory.
	MayCopy bool
	// LeastOrdered is the fewest non-zeros at which Copy will be asked to put the columns in order.
	LeastOrdered int
	Group        *shard.Group
	// Arena lends the rows their memory.
	Arena *scratch.Arena
}

// Rows are prepared by Start, then Measure or Copy, and then Finish. Row i is Scale[i] times row i of the embedded rows.
type Rows struct {
	csr.Rows
	Totals
	Scaled

	Cols   int
	Scale  []float64 // nil for 1
	Square []float64 // the squared length of each row, scale included
	// Used lists the caller's columns that are left, or is nil if all are.
	Used []int32
	// Ordering says that there are at least Config.LeastOrdered non-zeros.
	Ordering bool

	MayCopy bool
	Group   *shard.Group
	Arena   *scratch.Arena

	shares    []int  // thread t has the rows from shares[t] to shares[t+1]
	fitShares []int  // the shares from Finish on
	counts    counts // nil if the rows are too narrow to need them, and after Finish
}

// Totals describe the rows of all shards.
type Totals struct {
	AllRows, AllEntries int
	MostEntries         int     // of a row, fixed columns included
	LargestSquare       float64 // of a row
}

// Start drops the unused columns of from, scales the others, and drops the values if each row repeats one.
// temporary must last until Finish.
func (a *Rows) Start(ctx context.Context, from csr.Rows, config Config, temporary *scratch.Arena) error {
	*a = Rows{Cols: config.Cols, MayCopy: config.MayCopy, Group: config.Group, Arena: config.Arena}
	a.Rows = a.rebase(from)
	a.AllRows = int(a.Group.Total(float64(a.Len())))
	a.AllEntries = int(a.Group.Total(float64(len(a.Idx))))
	a.shares, a.fitShares = a.share(config.Threads, entriesPerCount), a.share(config.Threads, entriesPerGradient)
	a.Ordering = a.AllEntries >= config.LeastOrdered
	a.dropUnused(ctx, temporary)
	if config.Standardize || len(config.Scales)+len(config.Fixed) > 0 {
		if err := a.scaleColumns(ctx, config, temporary); err != nil {
			return err
		}
	}
	a.Square = scratch.Dirty[float64](a.Arena, a.Len())
	a.dropConstantValues(ctx)
	return nil
}

// Counted reports whether Start has counted the columns, which it does for wide rows.
func (a *Rows) Counted() bool { return a.counts != nil }

// Measure finds the squared length of each row.
func (a *Rows) Measure(ctx context.Context) {
	a.Each(ctx, func(_, lo, hi int) { a.Slice(lo, hi).Squares(a.Square[lo:hi]) })
}

// Finish checks the lengths of the rows on all shards, and scales them to 1 if asked, unless Start has.
func (a *Rows) Finish(ctx context.Context, normalize bool) error {
	a.counts, a.shares = nil, a.fitShares
	err := ctx.Err()
	if err == nil {
		err = a.finishRows(normalize && a.Given == nil)
	}
	if err = a.Group.Agree(err); err != nil {
		return err
	}
	a.MostEntries = int(a.Group.Max(float64(a.MostEntries))) + len(a.Fixed)
	a.LargestSquare = a.Group.Max(a.LargestSquare)
	return nil
}
