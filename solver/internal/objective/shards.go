package objective

import (
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
)

// The methods see only this shard's rows. What they need to know of all rows, they ask for here.
// Every shard must ask the same things in the same order.

// Shards returns the number of shards.
func (f *Function) Shards() int { return f.A.Group.Count() }

// Shard returns the number of this one.
func (f *Function) Shard() int { return f.A.Group.Index() }

// Sharded reports whether the rows may be only some of all.
func (f *Function) Sharded() bool { return f.A.Group != nil }

// Total returns the sum of x over all shards.
func (f *Function) Total(x float64) float64 { return f.A.Group.Total(x) }

// Totals replaces a few numbers by their sums over all shards.
func (f *Function) Totals(x []float64) { f.A.Group.Sum(x) }

// Largest returns the largest x of all shards.
func (f *Function) Largest(x float64) float64 { return f.A.Group.Max(x) }

// SumRows returns the sum over all rows of a vector that has one number a row.
func (f *Function) SumRows(x []float64) float64 { return f.Total(linalg.Sum(x)) }

// SumHessians replaces this shard's part of a Hessian by the whole.
func (f *Function) SumHessians(h *linalg.Symmetric) { f.A.Group.SumColumns(h.Numbers()) }

// AverageMoves replaces the sum of this shard's n moves by the mean of all shards' moves.
// A shard counts by the weight of its rows.
func (f *Function) AverageMoves(sum []float64, n int) {
	if share := f.LocalMass / f.Mass / float64(n); share != 1 {
		kernels.Scale(share, sum)
	}
	f.A.Group.SumColumns(sum)
}
