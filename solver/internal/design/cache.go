package design

import (
	"context"

	"github.com/anita/anita/internal/scratch"
)

// ColumnCache copies columns of a matrix as they are needed, each only once.
type ColumnCache struct {
	Arena *scratch.Arena

	pieces   []Transpose
	next     Transpose // a cancelled piece leaves its memory here
	places   []place   // by column
	position []int32   // of the columns of the piece in the making, and otherwise −1
}

// place says which column of which piece. Pieces count from 1, and 0 is none.
type place struct{ piece, column int32 }

// Load makes sure of the given columns of a, and returns their number of entries.
// If ctx ends, some may be missing.
func (c *ColumnCache) Load(ctx context.Context, a *Matrix, columns []int32) (entries int) {
	if c.places == nil {
		c.places, c.position = scratch.Zeros[place](c.Arena, a.Cols), scratch.Dirty[int32](c.Arena, a.Cols)
		for j := range c.position {
			c.position[j] = -1
		}
	}
	missing := 0
	for _, j := range columns {
		if c.places[j].piece == 0 {
			c.position[j] = int32(missing)
			missing++
		}
	}
	if missing > 0 {
		c.next.Arena = c.Arena
		c.next.Set(ctx, a, c.position, missing)
	}
	whole := missing > 0 && ctx.Err() == nil
	if whole {
		c.pieces, c.next = append(c.pieces, c.next), Transpose{}
	}
	for _, j := range columns {
		if whole && c.position[j] >= 0 {
			c.places[j] = place{int32(len(c.pieces)), c.position[j]}
		}
		c.position[j] = -1
		idx, _ := c.Column(j)
		entries += len(idx)
	}
	return entries
}

// Column returns the rows and values of column j, or nothing if it was not loaded.
func (c *ColumnCache) Column(j int32) (idx []int32, val []float64) {
	at := c.places[j]
	if at.piece == 0 {
		return nil, nil
	}
	return c.pieces[at.piece-1].Row(int(at.column))
}
