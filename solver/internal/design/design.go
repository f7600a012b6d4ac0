// Package design prepares a matrix for the solver: it picks the narrowest
// form of the rows, and runs whole-matrix products on several threads.
package design

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sort"
	"sync"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/sparse"
)

const (
	// slabEntries is about a millisecond of work, between looks at the context.
	slabEntries = 1 << 19
	// minShare is the least work that repays waking a thread.
	minShare = 1 << 19
	// Squared row lengths within this factor of 1 leave the solver's sums finite.
	maxSquare = 1e200
)

// Matrix is a prepared matrix. Its row i is Scale[i] times row i of Rows.
// It is never changed, so fits can share it.
type Matrix struct {
	fused.Rows

	Cols   int
	Scale  []float64
	Square []float64 // the squared length of each row

	columns *columnMap // nil if the columns are the caller's
	shares  []int      // thread t has the rows from shares[t] to shares[t+1]
}

// New prepares m, scaling its rows to unit length if asked.
func New(ctx context.Context, m *sparse.Matrix, normalize bool, threads int) (*Matrix, error) {
	n := m.Rows()
	a := &Matrix{Rows: fused.Rows(m.CSR()), Cols: m.Cols(), Scale: scratch.Large[float64](n), Square: scratch.Large[float64](n)}
	a.shares = a.share(threads)
	if a.findConstantRows(ctx) {
		a.Val = nil
	}
	if m.Mapped() || !a.narrow(ctx) {
		a.each(ctx, func(_, lo, hi int) { a.measure(lo, hi) })
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	for i, square := range a.Square {
		if square > maxSquare || normalize && square < 1/maxSquare && nonZero(m, i) {
			return nil, fmt.Errorf("row %d: its length is beyond 1e±100; rescale the values", i)
		}
		if normalize && square > 0 {
			a.Scale[i], a.Square[i] = a.Scale[i]/math.Sqrt(square), 1
		}
	}
	return a, nil
}

// measure sets the lengths of rows lo to hi−1, unless findConstantRows has.
func (a *Matrix) measure(lo, hi int) {
	for i := lo; i < hi && a.Val != nil; i++ {
		a.Scale[i], a.Square[i] = 1, kernels.SquaredNorm(a.Val[a.Ptr[i]:a.Ptr[i+1]])
	}
}

func nonZero(m *sparse.Matrix, i int) bool {
	_, val := m.Row(i)
	return slices.ContainsFunc(val, func(v float64) bool { return v != 0 })
}

// findConstantRows reports whether each row repeats one value, as binary
// features do. That value then becomes the row's scale.
func (a *Matrix) findConstantRows(ctx context.Context) bool {
	for i := range a.Scale {
		val, first := a.Val[a.Ptr[i]:a.Ptr[i+1]], 1.0
		if len(val) > 0 {
			first = val[0]
		}
		if math.Abs(first) < 1e-100 || !constant(val, first) || i%1024 == 0 && ctx.Err() != nil {
			return false
		}
		a.Scale[i], a.Square[i] = first, first*first*float64(len(val))
	}
	return true
}

func constant(val []float64, first float64) bool {
	var differ uint64
	for _, v := range val {
		differ |= math.Float64bits(v) ^ math.Float64bits(first)
	}
	return differ == 0
}

// share divides the rows evenly by their entries. Each thread needs a gradient
// of its own, so there are never more than keep those well below the matrix's size.
func (a *Matrix) share(threads int) []int {
	entries := len(a.Idx)
	threads = max(1, min(threads, entries/minShare, 1+entries/(2*a.Cols+1)))
	// The caller's thread takes more, since it is at work while the others wake.
	lead, shares := minShare/2, []int{0}
	for t := 1; t < threads; t++ {
		shares = append(shares, a.rowAt(int64(lead+(entries-lead)/threads*t)))
	}
	return slices.Compact(append(shares, a.Len()))
}

// rowAt returns the first row that starts at or after entry k.
func (a *Matrix) rowAt(k int64) int {
	return sort.Search(a.Len(), func(i int) bool { return a.Ptr[i] >= k })
}

// slabs calls f on runs of thread t's rows, until they end or ctx does.
func (a *Matrix) slabs(ctx context.Context, t int, f func(t, lo, hi int)) {
	for lo, end := a.shares[t], a.shares[t+1]; lo < end && ctx.Err() == nil; {
		hi := min(a.rowAt(a.Ptr[lo]+slabEntries), end)
		f(t, lo, hi)
		lo = hi
	}
}

// each runs slabs on every thread.
func (a *Matrix) each(ctx context.Context, f func(t, lo, hi int)) {
	if len(a.shares) == 2 {
		a.slabs(ctx, 0, f) // without the WaitGroup, which would allocate
		return
	}
	var threads sync.WaitGroup
	for t := 1; t < len(a.shares)-1; t++ {
		threads.Go(func() { a.slabs(ctx, t, f) })
	}
	a.slabs(ctx, 0, f)
	threads.Wait()
}
