package solver

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
)

func fewLongRows() *sparse.Dataset {
	return testkit.Generate(synthetic.Shape{Rows: 300, Cols: 20_000, PerRow: 120, Spread: 0.3}, 1)
}

func TestRowsThatBarelyOverlapNeedFewSnapshots(t *testing.T) {
	weighted := fewLongRows()
	for i := range weighted.Labels {
		weighted.Weights = append(weighted.Weights, float64(i%4))
	}
	binary := reshape(fewLongRows(), func(i int, idx []int32, _ []float64) ([]int32, []float64) {
		return idx[:min(i, 1)*len(idx)], slices.Repeat([]float64{0.25}, min(i, 1)*len(idx)) // the first is empty
	})
	testkit.EachBackend(t, func(t *testing.T) {
		for name, d := range map[string]*sparse.Dataset{"plain": fewLongRows(), "weighted": weighted, "binary": binary} {
			for _, opts := range []Options{{Lambda: 1e-5}, {Lambda: 1e-5, Intercept: true}} {
				r := fitOnce(t, d, opts)
				wantProven(t, d, opts, r)
				if r.Snapshots > 4 || r.Passes > 30 {
					t.Errorf("%s, intercept %v: %d snapshots and %.0f passes", name, opts.Intercept, r.Snapshots, r.Passes)
				}
			}
		}
	})
}

func TestSweepsHandOverWhereRowsOverlap(t *testing.T) {
	for _, offset := range []float64{30, 1e6} {
		d := reshape(fewLongRows(), func(i int, idx []int32, val []float64) ([]int32, []float64) {
			return append(idx, 20_000), append(val, offset+float64(i%5))
		})
		opts := Options{Lambda: 1e-5, MaxPasses: 200}
		wantProven(t, d, opts, fitOnce(t, d, opts))
	}
}

func TestSweepsKeepToTheirLimits(t *testing.T) {
	for _, opts := range []Options{
		{Lambda: 1e-5, Tolerance: 1e-12, MaxPasses: 9.5}, {Lambda: 1e-100, MaxPasses: 40}, {Lambda: 1e-5, Tolerance: 1e-300, MaxPasses: 40},
	} {
		r := fitOnce(t, fewLongRows(), opts)
		if r.Stop == Proven || r.Passes > opts.MaxPasses || !(r.Objective < math.Ln2/10) {
			t.Errorf("%+v: %v at %v after %v passes", opts, r.Stop, r.Objective, r.Passes)
		}
	}
}
