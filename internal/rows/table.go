package rows

import (
	"context"

	"github.com/anita/anita/internal/rows/table"
	"github.com/anita/anita/internal/scratch"
)

// tableLayout multiplies by a table.
type tableLayout struct {
	rows *table.Matrix
	work []table.Work // by thread
}

// newTable copies the rows, measures them and finds the longest, in one pass.
func (a *Matrix) newTable(ctx context.Context, temporary *scratch.Arena) *table.Matrix {
	m := table.New(a.Arena, a.Len(), a.Cols)
	fillers := newTableLayout(m, a.Threads(), temporary).work
	longest := scratch.Zeros[table.Longest](temporary, a.Threads())
	a.Each(ctx, func(t, lo, hi int) { // a strip goes with its first row
		longest[t] = m.Fill(&fillers[t], a.Rows.Rows, a.Square, table.WholeStrips(lo), min(table.WholeStrips(hi), a.Len()), longest[t])
	})
	for _, own := range longest {
		a.MostEntries, a.LargestSquare = max(a.MostEntries, own.Entries), max(a.LargestSquare, own.Square)
	}
	return m
}

func newTableLayout(m *table.Matrix, threads int, arena *scratch.Arena) tableLayout {
	l := tableLayout{rows: m}
	for t := 0; t < threads && m != nil; t++ {
		l.work = append(l.work, table.NewWork(arena))
	}
	return l
}

func (l *tableLayout) begin(c *call, thread int) { l.work[thread].Clear(l.rows, c.Hessian != nil) }

func (l *tableLayout) end(sum []float64, thread int) {
	for j := range sum {
		sum[j] = l.work[thread].Sum(j)
	}
}

func (l *tableLayout) mul(dst, x []float64, s slab) {
	l.rows.MulVec(&l.work[s.thread], dst, x, s.lo, s.squares)
}

func (l *tableLayout) mulTransAdd(_, r []float64, s slab) {
	l.rows.MulTransVecAdd(&l.work[s.thread], r, s.lo, s.squares)
}
