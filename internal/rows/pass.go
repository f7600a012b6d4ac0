package rows

import (
	"context"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/rows/table"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// passEntries are multiplied at a time, and then summed while they are still in the L2 cache.
const passEntries = 16 << 10

// Pass is one reading of the rows, for a logistic loss and its gradient. Only on a Tabled matrix
// may Margin and Slope be nil, or Hessian be set.
type Pass struct {
	table.Logistic

	// HasIntercept asks for the sums of the slopes and of their sizes.
	HasIntercept bool
	// Hessian gets the loss's second derivatives added, over this shard's rows.
	Hessian *dense.Symmetric
	// Every, unless it is 0, limits the pass to a sample: see [Matrix.EachSampled].
	Every int
}

type totals struct {
	table.Totals

	slopes float64
}

// passesInKernel reports whether the table's kernel runs a whole pass on this shard. It takes no scales.
func (a *Matrix) passesInKernel() bool { return a.table != nil && a.Scale == nil }

// Pass sets grad = Aᵀ·slope, on the exact matrix. It returns this shard's sums of the losses, the slopes and their sizes.
func (p *Products) Pass(ctx context.Context, grad []float64, pass Pass) (loss, slopes, size float64) {
	clear(p.totals)
	p.run(call{ctx: ctx, width: 1, perRow: pass.Slope, x: pass.W, sum: grad, Pass: pass})
	var losses exact.Sum
	for t, own := range p.totals {
		if p.a.passesInKernel() {
			own = totals{p.table.work[t].Totals, p.table.work[t].Sum(p.a.Cols)}
		}
		if pass.Hessian != nil {
			p.table.work[t].AddHessian(pass.Hessian, p.a.table)
		}
		losses.Add(own.Loss.Value())
		slopes += own.slopes
		size += own.Size
	}
	return losses.Value(), slopes, size
}

// passRows is a Pass over the rows from lo to hi−1, on thread t.
func (p *Products) passRows(t, lo, hi int) {
	c := &p.call
	if p.a.passesInKernel() {
		p.a.table.Pass(&p.table.work[t], &c.Logistic, lo, hi)
		return
	}
	rows := slab{thread: t, lo: lo, hi: hi, width: 1}
	p.mulRows(c.Margin[lo:hi], rows)
	const cachedRows = 512 // their vectors stay in the L1 cache
	for first := lo; first < hi; first += cachedRows {
		c.addSlopes(&p.totals[t], first, min(first+cachedRows, hi))
	}
	p.sumRows(c.Slope[lo:hi], rows)
}

// addSlopes completes the margins of some rows, sets their slopes, and adds them to sums.
func (p *Pass) addSlopes(sums *totals, lo, hi int) {
	margin, slope, y, ones := p.Margin[lo:hi], p.Slope[lo:hi], p.Y[lo:hi], vector.Ones[:hi-lo]
	if p.HasIntercept {
		vector.Axpy(p.Intercept, ones, margin)
	}
	if p.Offset != nil {
		vector.Axpy(1, p.Offset[lo:hi], margin)
	}
	sums.Loss.Add(vector.Slopes(slope, margin, y, slice.Part(p.Weight, lo, hi)))
	if p.HasIntercept {
		sums.slopes += vector.Dot(slope, ones)
		sums.Size -= vector.Dot(slope, y)
	}
}

// EachSampled calls f on a sample: one run of rows in so many, from the first on.
// The runs are short and evenly spaced, so sorted rows are sampled fairly.
func (a *Matrix) EachSampled(ctx context.Context, every int, f func(lo, hi int)) {
	a.Slabs(ctx, func(lo, hi int) { eachSampled(every, lo, hi, f) })
}

// eachSampled calls f on the sample's part of the rows from lo to hi−1.
func eachSampled(every, lo, hi int, f func(lo, hi int)) {
	period := every * table.StripRows
	for first := lo / period * period; first < hi; first += period {
		if end := min(first+table.StripRows, hi); end > lo {
			f(max(first, lo), end)
		}
	}
}

// MeasureSample sets largest to each column's largest square in the sample, or the mean of that over the shards.
func (a *Matrix) MeasureSample(ctx context.Context, largest []float64, every int) {
	slice.Clear(largest)
	a.EachSampled(ctx, every, func(lo, hi int) { a.RaiseToSquares(largest, lo, hi) })
	a.Group.SumColumns(largest)
	vector.Scale(1/float64(a.Group.Count()), largest)
}
