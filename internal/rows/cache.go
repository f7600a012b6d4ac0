package rows

import (
	"context"
	"slices"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
)

// columnCache copies columns of a matrix as they are needed, each only once.
type columnCache struct {
	arena *scratch.Arena

	pieces  []csr.Rows
	next    csr.Rows       // a cancelled piece leaves its memory here
	places  []place        // by column
	missing columns.Subset // the columns of the next piece
}

// place is where a column's copy lies. Pieces count from 1, and 0 means that there is no copy.
type place struct{ piece, column int32 }

// load copies those of the wanted columns that are missing, and returns the number of
// entries in all wanted ones. If it has to copy, it takes the likely columns too.
// If ctx ends, some may stay missing.
func (c *columnCache) load(ctx context.Context, a *Matrix, wanted *columns.Subset, likely func(column int) bool) (entries int) {
	if c.places == nil {
		c.places = scratch.Zeros[place](c.arena, a.Cols)
	}
	if slices.ContainsFunc(wanted.List, func(j int32) bool { return c.places[j].piece == 0 }) {
		c.addPiece(ctx, a, wanted, likely)
	}
	for _, j := range wanted.List {
		idx, _ := c.column(j)
		entries += len(idx)
	}
	return entries
}

func (c *columnCache) addPiece(ctx context.Context, a *Matrix, wanted *columns.Subset, likely func(column int) bool) {
	c.missing.Choose(c.arena, a.Cols, func(j int) bool {
		return c.places[j].piece == 0 && (wanted.Number[j] != columns.Absent || a.MayCopy && likely(j))
	})
	a.transpose(ctx, &c.next, c.arena, c.missing.Number, len(c.missing.List))
	if ctx.Err() != nil {
		return
	}
	c.pieces = append(c.pieces, c.next)
	c.next = csr.Rows{}
	for k, j := range c.missing.List {
		c.places[j] = place{int32(len(c.pieces)), int32(k)}
	}
}

// column returns the rows and values of column j, or nothing if it was not loaded.
func (c *columnCache) column(j int32) (idx []int32, val []float64) {
	at := c.places[j]
	if at.piece == 0 {
		return nil, nil
	}
	return c.pieces[at.piece-1].Row(int(at.column))
}
