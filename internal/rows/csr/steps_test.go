package csr_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/lazy"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
)

// Package kernels tests the forms that it exports. These are the solver's own.

const (
	rows, cols = 60, 50
	theta, eta = 0.7, 0.01
)

func positives(r *rand.Rand, n int) (out []float64) {
	for range n {
		out = append(out, 0.1+r.Float64())
	}
	return out
}

// matrix returns random rows, without values if ones is set, and their dense form.
func matrix(seed uint64, ones bool) (a csr.Rows, dense [rows][cols]float64) {
	a = synthetic.Shape{Rows: rows, Cols: cols, PerRow: 7, Spread: 1}.Generate(seed).Rows
	a.Ptr[9] = a.Ptr[8] // an empty row, whose entries go to the next
	for i := range dense {
		for k := a.Ptr[i]; k < a.Ptr[i+1]; k++ {
			if i == 9 {
				a.Idx[k] = int32(k - a.Ptr[i])
			}
			dense[i][a.Idx[k]] = a.Val[k]
			if ones {
				dense[i][a.Idx[k]] = 1
			}
		}
	}
	if ones {
		a.Val = nil
	}
	return a, dense
}

func near(t *testing.T, what string, got, want []float64) {
	t.Helper()
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= 1e-12) {
			t.Fatalf("%s[%d] = %v, want %v", what, i, got[i], want[i])
		}
	}
}

func TestSquaredProducts(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for seed := range uint64(10) {
			r := rand.New(rand.NewPCG(seed, 0))
			a, dense := matrix(seed, seed%2 == 0)
			x, weights := positives(r, cols), positives(r, rows)
			byRow, byCol, wantRow, wantCol := make([]float64, rows), make([]float64, cols), make([]float64, rows), make([]float64, cols)
			a.SquaresMulVec(byRow, x)
			a.SquaresMulTransVecAdd(byCol, weights)
			for i, row := range dense {
				for j, v := range row {
					wantRow[i], wantCol[j] = wantRow[i]+v*v*x[j], wantCol[j]+v*v*weights[i]
				}
			}
			near(t, "by row", byRow, wantRow)
			near(t, "by column", byCol, wantCol)
		}
	})
}

// denseBatches is the documented loop. The intercept is the last coordinate.
func denseBatches(
	at *csr.Anchor, dense *[rows][cols]float64, order []int32, draws lazy.Sampling, grad, metric []float64, decay float64,
) []float64 {
	z := make([]float64, cols+1)
	for batch := range slices.Chunk(order, csr.BatchRows) {
		estimate := append(slices.Clone(grad), 0)
		for _, i := range batch {
			row, margin := append(dense[i][:], 1), at.Margin[i]
			for j := range cols {
				row[j] *= at.Scale[i]
			}
			for j, v := range row {
				margin += theta * v * z[j]
			}
			delta := -at.Weight[i]*at.Y[i]/(1+math.Exp(at.Y[i]*margin)) - at.Slope[i]
			for j, v := range row {
				estimate[j] += draws.Gain / draws.Score[i] * delta * v
			}
		}
		for j := range z {
			z[j] = decay * (z[j] - eta*metric[j]*estimate[j])
		}
	}
	return z
}

func TestBatchesEqualTheDenseLoop(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for seed := range uint64(24) {
			r := rand.New(rand.NewPCG(seed, 0))
			a, dense := matrix(seed, seed&1 != 0)
			ex := csr.Examples{Rows: a, Y: positives(r, rows), Weight: positives(r, rows)}
			at := &csr.Anchor{Examples: ex, Margin: positives(r, rows), Slope: positives(r, rows), Scale: positives(r, rows)}
			order := make([]int32, csr.BatchRows*r.IntN(200))
			draws := lazy.Sampling{Score: positives(r, rows), Gain: 0.2}
			for k := range order {
				order[k] = r.Int32N(rows)
			}
			grad, metric, decay := positives(r, cols), positives(r, cols+1), []float64{0.99, 0.1}[seed/2%2]
			var z csr.Iterate
			z.Reset(nil, 0, grad, metric[:cols])
			if seed&4 != 0 {
				z.Reset(nil, 0, grad, nil)
				copy(metric, slices.Repeat([]float64{1}, cols))
			}
			z.SetIntercept(0, metric[cols])
			z.Batches(at, lazy.Steps{Rows: order, Theta: theta, Eta: eta, Decay: decay}, draws)
			got := make([]float64, cols)
			z.Read(got)
			near(t, "z", append(got, z.Intercept()), denseBatches(at, &dense, order, draws, grad, metric, decay))
		}
	})
}
