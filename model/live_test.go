package model_test

import (
	"context"
	"errors"
	"maps"
	"math"
	"testing"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
	"github.com/anita/anita/sparse"
)

// countdown is a context that ends once it has been asked often enough.
type countdown struct {
	context.Context //nolint:containedctx // it is one

	left int
}

func (c *countdown) Err() error {
	c.left--
	if c.left < 0 {
		return context.DeadlineExceeded
	}
	return nil
}

func TestLateFitIsUsableAndNoWorseThanItsStart(t *testing.T) {
	wide := hashed(testkit.Generate(synthetic.Shape{Rows: 400, Cols: 3000, PerRow: 12}, 1))
	for _, d := range []*sparse.Dataset{wide, threeClasses()} {
		for _, opts := range []model.Options{{Intercept: true}, {L1Ratio: 0.5, C: 10}, {Multinomial: true, Intercept: true}} {
			_, best := train(t, d, opts)
			opts.Init = trained(t, d.Slice(0, 200), opts)
			opts.MaxPasses, opts.Intercept = 1, false // Init brings it
			_, start, _ := model.Train(t.Context(), d, opts)
			opts.MaxPasses = 0
			for asked := 0; checkLateFit(t, asked, d, opts, start.Objective, best.Objective); {
				asked += 1 + asked/8
			}
		}
	}
}

// checkLateFit reports whether a fit is late if its context answers so often.
func checkLateFit(t *testing.T, asked int, d *sparse.Dataset, opts model.Options, start, optimum float64) bool {
	t.Helper()
	m, report, err := model.Train(&countdown{t.Context(), asked}, d, opts)
	if err == nil {
		return false
	}
	if !errors.Is(err, context.DeadlineExceeded) || report.Stop != solver.Cancelled || !reread(t, m, model.Binary).Unfinished() {
		t.Fatalf("after %d: %v, %+v", asked, err, report)
	}
	sameWeights := maps.Equal(maps.Collect(m.Weights(0)), maps.Collect(opts.Init.Weights(0)))
	if asked == 0 && (!sameWeights || m.Intercept(0) != opts.Init.Intercept(0)) {
		t.Error("without any time, the model is not Init")
	}
	opts.Init, opts.MaxPasses = m, 1
	if _, check, _ := model.Train(t.Context(), d, opts); check.Objective > start*(1+1e-9) || check.Objective > optimum*(1+report.Gap+1e-9) {
		t.Errorf("after %d: the objective is %v with the gap %g, from %v towards %v", asked, check.Objective, report.Gap, start, optimum)
	}
	return true
}

func TestLateFitWithoutInitHasNoWeights(t *testing.T) {
	m, report, err := model.Train(testkit.Cancelled(), threeClasses(), model.Options{})
	p := make([]float64, 3)
	m.Probabilities(p, []int32{1}, []float64{1})
	if err == nil || !m.Unfinished() || !math.IsInf(report.Gap, 1) || math.Abs(p[2]-1.0/3) > 1e-15 {
		t.Errorf("%v: %+v, and the probabilities %v", err, report, p)
	}
}

func TestTrainingAgainLeavesLittleGarbage(t *testing.T) {
	if backend.Race {
		t.Skip("under the race detector, pools drop what they are given")
	}
	d, least := testkit.Generate(synthetic.Shapes()[0], 1), uint64(math.MaxUint64)
	// A goroutine that moves to another thread misses some of its pools, so this may take a few tries.
	for try := 0; try < 30 && least > 100_000; try++ {
		least = min(least, testkit.Allocated(func() { trained(t, d, model.Options{Tolerance: 1e-6}) }))
	}
	if least > 100_000 {
		t.Errorf("%d bytes a call", least)
	}
}

func TestRefitWithoutProgressReturnsAllOfInit(t *testing.T) {
	d := hashed(testkit.Generate(synthetic.Shape{Rows: 400, Cols: 3000, PerRow: 12}, 1))
	opts := model.Options{Init: trained(t, d, model.Options{})}
	for asked, unmoved := 0, 0; ; asked++ {
		m, report, _ := model.Train(&countdown{t.Context(), asked}, d.Slice(0, 50), opts)
		if len(report.Methods()) > 0 {
			if unmoved == 0 {
				t.Error("no fit was cancelled between its first snapshot and its first step")
			}
			return
		}
		unmoved += report.Snapshots
		if !maps.Equal(maps.Collect(m.Weights(0)), maps.Collect(opts.Init.Weights(0))) {
			t.Fatalf("after %d, %d of %d weights are left", asked, m.NonZeros(), opts.Init.NonZeros())
		}
	}
}

func TestOneClassIsAnErrorToTestFor(t *testing.T) {
	opts := model.Options{Init: trained(t, testkit.Text("1 1:1 / 0 2:1"), model.Options{})}
	if _, _, err := model.Train(t.Context(), testkit.Text("0 1:1 / 0 2:1"), opts); !errors.Is(err, model.ErrOneClass) {
		t.Error(err)
	}
}
