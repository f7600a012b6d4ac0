package rows

import (
	"context"
	"slices"

	"github.com/anita/anita/internal/rows/grouped"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/workers"
)

// groupedSlab is the grouped copy of the slab that starts at row lo.
type groupedSlab struct {
	lo   int
	rows grouped.Matrix
}

// groupedLayout multiplies by grouped copies of the slabs.
type groupedLayout struct {
	slabs    [][]groupedSlab  // by thread; nil while the layout is not in use
	xs, sums []grouped.Vector // by thread
}

// groupedSlabs returns the copies, which are made on first use. It returns nil if ctx ends.
func (a *Matrix) groupedSlabs(ctx context.Context) [][]groupedSlab {
	a.copies.Lock()
	defer a.copies.Unlock()
	if a.copies.grouped == nil {
		slabs := make([][]groupedSlab, a.Threads())
		workers.Run(len(slabs), func(thread int) {
			a.ThreadSlabs(ctx, thread, slabEntries(1), func(_, lo, hi int) {
				slabs[thread] = append(slabs[thread], groupedSlab{lo, grouped.New(a.Arena, a.Slice(lo, hi), a.Cols)})
			})
		})
		if ctx.Err() == nil {
			a.copies.grouped = slabs
		}
	}
	return a.copies.grouped
}

func (l *groupedLayout) of(s slab) *grouped.Matrix {
	own := l.slabs[s.thread]
	at, _ := slices.BinarySearchFunc(own, s.lo, func(g groupedSlab, lo int) int { return g.lo - lo })
	return &own[at].rows
}

func (l *groupedLayout) begin(c *call, thread int) {
	if c.sum != nil {
		l.sums[thread].Clear()
	}
	if c.x != nil {
		l.xs[thread].Set(c.x, nil)
	}
}

func (l *groupedLayout) end(sum []float64, thread int) {
	slice.Clear(sum)
	l.sums[thread].AddTo(sum, nil)
}

func (l *groupedLayout) mul(dst, _ []float64, s slab) {
	slice.Clear(dst)
	l.of(s).MulVecAdd(dst, l.xs[s.thread], s.squares)
}

func (l *groupedLayout) mulTransAdd(_, r []float64, s slab) {
	l.of(s).MulTransVecAdd(l.sums[s.thread], r, s.squares)
}
