package objective

import (
	"context"
	"math"

	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/rows/table"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
)

// Begin is Evaluate for a starting point. At zero a logistic loss without offsets needs no look at the rows, and the point is bare.
func (f *Function) Begin(ctx context.Context, at *Point) {
	if f.Logistic == nil || f.HasOffsets() || !slice.AllZero(at.W) {
		f.Evaluate(ctx, at)
		return
	}
	f.SetLoss(at, math.Ln2)
	at.Bare = true
}

// Pass says what [Function.Pass] is to do beside its sums.
type Pass struct {
	// Bare keeps nothing for a row, and Hessian gets the sum of this shard's second derivatives added. Both need a Tabled matrix.
	Bare    bool
	Hessian *dense.Symmetric
	// Every, unless it is 0, replaces the rows by a sample, as in [rows.Pass], which has the given Mass.
	Every int
	Mass  float64
}

// Pass sets all of at from its weights, the gradient included, in one reading of the rows.
// The loss must be logistic, and the penalty smooth. If ctx ends, at is incomplete.
func (f *Function) Pass(ctx context.Context, at *Point, p Pass) {
	w, mass := f.Weights(at.W), f.Mass
	if p.Every > 0 {
		mass = p.Mass
	}
	l := table.Logistic{Y: f.Logistic.Y, Weight: f.Logistic.Weight, Offset: f.Offsets, W: w, Intercept: at.W[len(w)]}
	if !p.Bare {
		l.Margin, l.Slope = at.Margin, at.Slope
	}
	sums := f.block[:3]
	pass := rows.Pass{Logistic: l, HasIntercept: f.Intercept, Hessian: p.Hessian, Every: p.Every}
	sums[0], sums[1], sums[2] = f.Products.Pass(ctx, f.Weights(at.Grad), pass)
	f.Shards.Sum(sums)
	loss, slopes, size := sums[0], sums[1], sums[2]

	at.Grad[len(w)] = 0
	if f.Intercept {
		at.Grad[len(w)] = slopes
	}
	kernels.Scale(1/mass, at.Grad)
	kernels.Axpy(f.Penalty.L2, w, f.Weights(at.Grad))
	at.Bare, at.size = p.Bare, size/mass
	f.SetLoss(at, loss/mass)
}

// additions returns the most roundings that a row's term meets on its way into the gradient of at.
//
// The table's kernel sums a strip by itself, and adds that to a running sum. Then come the lanes, the threads and the shards.
// A strip in which a slab ends is added twice. Those and the threads together are far fewer than the strips.
func (f *Function) additions(at *Point) int {
	if !at.Bare {
		return f.A.AllRows
	}
	return min(f.A.AllRows, 2*table.StripRows+2*f.A.AllRows/table.StripRows+f.Shards.Count())
}
