package block_test

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/internal/testkit/precise"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/block"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/parttest"
	"github.com/anita/anita/sparse"
)

// marginShare returns the worst error of at's margins, as a share of what its MarginError allows.
func marginShare(d *sparse.Dataset, f *objective.Function, at *objective.Point) (share float64) {
	truth := precise.Problem{Vectors: 1, Offsets: f.Offsets}
	for i := range d.Labels {
		row := make([]float64, len(at.W))
		idx, val := d.X.Row(i)
		kernels.SparseAxpy(1, idx, val, row)
		if f.Intercept {
			row[len(row)-1] = 1
		}
		truth.Rows = append(truth.Rows, row)
	}
	for i, err := range precise.Difference(precise.Vector(at.Margin), truth.Margins(precise.Vector(at.W))) {
		share = max(share, err.Abs().Over(truth.Length(i)).Float()/at.MarginError)
	}
	return share
}

func wantShare(t *testing.T, share, least float64) {
	t.Helper()
	if !(share >= least && share <= 1) {
		t.Errorf("the margins' error is %.3g of its allowance, want %.3g to 1", share, least)
	}
}

func TestMarginErrorCoversMovesThatTheMarginsLose(t *testing.T) {
	d := testkit.Text("1 1:1 2:1 / 1 1:1 2:1")
	testkit.EachBackend(t, func(t *testing.T) {
		for _, offset := range []float64{0, 1} {
			f, at := parttest.Logistic(t, d, objective.Penalty{L2: 1e-9}, false)
			f.Offsets = []float64{offset, offset}
			f.Reset(f.Problem)
			copy(at.W, []float64{1 - offset, 0, 0})
			parttest.Snapshot(t, f, at)
			b := newBlock(f)
			for range 1000 { // each moves the second weight, but is under half an ulp of the margin
				copy(b.NewMove(0), []float64{0, 0.99 * exact.Unit, 0})
				b.Take(t.Context(), at, 1, false)
			}
			wantShare(t, marginShare(d, f, at), 1.0/30)
		}
	})
}

func TestMarginErrorCoversTheProductOfAMove(t *testing.T) {
	// This row's product with itself loses every term that follows the first in its lane.
	row := slices.Repeat([]float64{math.Sqrt(0.99 * exact.Unit)}, 2048)
	row[0] = 1
	idx := make([]int32, len(row))
	for j := range idx {
		idx[j] = int32(j)
	}
	d := &sparse.Dataset{X: testkit.Must(sparse.New(len(row), []int64{0, int64(len(row))}, idx, row)), Labels: []float64{1}}
	testkit.EachBackend(t, func(t *testing.T) {
		f, at := parttest.Logistic(t, d, objective.Penalty{L2: 1e-9}, false)
		clear(at.W)
		parttest.Snapshot(t, f, at)
		b := newBlock(f)
		copy(b.NewMove(0), slices.Concat(row, []float64{0}))
		b.Take(t.Context(), at, 1, false)
		wantShare(t, marginShare(d, f, at), 1.0/200)
	})
}

func TestMarginErrorCoversSearchesWithStandingDirections(t *testing.T) {
	d := testkit.Small(1).Slice(0, 60)
	testkit.EachBackend(t, func(t *testing.T) {
		f, at := parttest.Logistic(t, d, objective.Penalty{L2: 1e-6}, true)
		b, column := newBlock(f), slices.Repeat([]float64{0}, len(at.W))
		column[0] = 1
		f.Margins(t.Context(), b.Add([]int32{0}, []float64{1}), column)
		for range 60 {
			b.Solve(t.Context(), at, 1e-9, 1e-9)
			f.Gradient(t.Context(), at)
			copy(b.NewMove(block.MaxMemory), at.Grad)
			b.Search(t.Context(), at, true)
			wantShare(t, marginShare(d, f, at), 0)
		}
	})
}
