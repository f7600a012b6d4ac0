// Package rows is the matrix as the solver's methods see it. They ask it for a product, a row,
// a run of steps or a sweep, and layout.go decides which of the layouts below it serves them.
package rows

import (
	"cmp"
	"context"
	"sync"

	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/rows/prepare"
	"github.com/anita/anita/internal/rows/table"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// Matrix is a prepared matrix, which fits can share.
type Matrix struct {
	prepare.Rows

	// Unfolded is the matrix whose columns are those of Used. It may be this one.
	Unfolded *Matrix
	// Tabled says that on every shard a [Pass] is the table's kernel alone.
	Tabled bool

	order  *prepare.Order // nil if this is the unfolded matrix
	own    []float64      // as in prepare.Order
	dense  *denseLayout   // nil unless the rows are long, and many entries are set
	table  *table.Matrix  // the same for short rows
	copies *copies
}

// copies holds what is built when a fit first asks for it.
type copies struct {
	sync.Mutex

	compact *compact.Matrix
	rowGram *dense.Symmetric
	ordered *Matrix
	grouped [][]groupedSlab
}

// New prepares from.
func New(ctx context.Context, from csr.Rows, config prepare.Config) (*Matrix, error) {
	a := &Matrix{copies: new(copies)}
	a.Unfolded = a
	var temporary scratch.Arena
	defer temporary.Release()
	config.LeastOrdered = leastOrdered(ctx)
	if err := a.Start(ctx, from, config, &temporary); err != nil {
		return nil, err
	}

	var rounded *compact.Matrix
	var order *prepare.Order
	switch {
	case !a.denseEnough():
	case !a.suitsTable():
		a.dense = a.newDenseLayout(ctx)
	case a.MayCopy:
		a.table = a.newTable(ctx, &temporary)
	}
	switch { // whichever pass comes first measures the rows
	case a.Dense():
	case a.compactAtOnce():
		rounded, order = a.Copy(ctx, a.Square, a.Ordering)
	default:
		a.Measure(ctx)
	}
	if err := a.Finish(ctx, config.Normalize); err != nil {
		return nil, err
	}
	a.Tabled = !a.Group.Any(!a.passesInKernel())
	if a.MayRound() {
		a = a.withCopy(rounded, order)
	}
	return a, a.Group.Agree(ctx.Err())
}

// withCopy returns the matrix that has a's rows in the columns of their compact copy.
func (a *Matrix) withCopy(rounded *compact.Matrix, order *prepare.Order) *Matrix {
	if order == nil {
		a.copies.compact = cmp.Or(a.copies.compact, rounded)
		return a
	}
	out := *a
	out.Idx, out.Cols = rounded.Indices(), rounded.Cols
	out.order, out.own, out.copies = order, order.Own, &copies{compact: rounded}
	return &out
}

// ForSoftmax returns the matrix on which fits with several numbers a column should run. It is a itself if ctx ends.
func (a *Matrix) ForSoftmax(ctx context.Context) *Matrix {
	if !a.ordersLater() {
		return a
	}
	a.copies.Lock()
	defer a.copies.Unlock()
	if a.copies.ordered == nil {
		var temporary scratch.Arena
		defer temporary.Release()
		counted := a.Rows
		counted.Count(ctx, &temporary)
		rounded, order := counted.Copy(ctx, scratch.Dirty[float64](&temporary, a.Len()), true)
		if rounded != nil {
			a.copies.ordered = a.withCopy(rounded, order)
		}
	}
	return cmp.Or(a.copies.ordered, a)
}

// Compact returns the rounded copy of the rows, without Scale. It is made on first use.
// It is nil if ctx ends first, if memory has no room for it, or if the values are beyond its range.
func (a *Matrix) Compact(ctx context.Context) *compact.Matrix {
	a.copies.Lock()
	defer a.copies.Unlock()
	if a.copies.compact == nil && a.MayRound() {
		var temporary scratch.Arena
		defer temporary.Release()
		a.copies.compact, _ = a.Copy(ctx, scratch.Dirty[float64](&temporary, a.Len()), false)
	}
	return a.copies.compact
}

// Touch starts fetching some rows, so that their cache misses overlap. Its result means nothing.
func (a *Matrix) Touch(rows []int32) (sum float64) {
	for _, i := range rows {
		if k := a.Ptr[i]; k < int64(len(a.Idx)) {
			sum += float64(a.Idx[k]) + slice.OrOne(a.Val, int(k))
		}
	}
	return sum
}

// Gather copies the entries of row i whose columns have a number, under those numbers, and returns
// how many there are. The others have the number −1; nil numbers all. idx and val need room for one entry more.
func (a *Matrix) Gather(idx []int32, val []float64, i int, number []int32) (n int) {
	fromIdx, fromVal := a.Row(i)
	scale := a.RowScale(i)
	if number == nil {
		n = copy(idx, fromIdx)
		for k := copy(val, fromVal); k < n; k++ {
			val[k] = 1
		}
		if scale != 1 {
			vector.Scale(scale, val[:n])
		}
		return n
	}
	for k, j := range fromIdx {
		at, v := number[j], scale
		if fromVal != nil {
			v *= fromVal[k]
		}
		idx[n], val[n] = at, v
		n += int(1 + at>>31)
	}
	if a.Folded() {
		at := number[a.ownColumn(i)]
		idx[n], val[n] = at, scale*a.own[i]
		n += int(1 + at>>31)
	}
	return n
}
