package objective

import (
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
)

// SumRows returns the sum over all rows of a vector that has one number a row.
func (f *Function) SumRows(x []float64) float64 { return f.Shards.Total(linalg.Sum(x)) }

// AverageMoves replaces the sum of this shard's n moves by the mean of all shards' moves.
// A shard counts by the weight of its rows.
func (f *Function) AverageMoves(sum []float64, n int) {
	if share := f.LocalMass / f.Mass / float64(n); share != 1 {
		kernels.Scale(share, sum)
	}
	f.Shards.SumColumns(sum)
}
