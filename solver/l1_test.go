package solver

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
)

// wantSparseOptimum checks the conditions of an optimum with plain loops, and returns the weights that are not zero.
func wantSparseOptimum(t *testing.T, d *sparse.Dataset, opts Options, r *Result) (support int) {
	t.Helper()
	l1 := opts.Lambda * opts.L1Ratio
	f, grad := testkit.Objective(d, opts.Lambda-l1, r.Weights, r.Intercept)
	var worst float64
	for j, w := range r.Weights {
		f += l1 * math.Abs(w)
		if w == 0 {
			worst = max(worst, math.Abs(grad[j])-l1)
		} else {
			worst = max(worst, math.Abs(grad[j]+math.Copysign(l1, w)))
			support++
		}
	}
	if r.Stop != Proven || math.Abs(f-r.Objective) > 1e-12 || worst > 0.01*l1 {
		t.Errorf("%+v: %v at %v; plain loops give %v, and a violation of %g", opts, r.Stop, r.Objective, f, worst/l1)
	}
	return support
}

func TestL1FindsTheSparseOptimum(t *testing.T) {
	wide := testkit.Generate(synthetic.Shape{Rows: 1500, Cols: 8000, PerRow: 25, Spread: 0.5}, 1)
	twins := reshape(testkit.Small(2), func(_ int, idx []int32, val []float64) ([]int32, []float64) {
		for k := range idx {
			idx, val = append(idx, idx[k]+40), append(val, val[k])
		}
		return idx, val
	})
	testkit.EachBackend(t, func(t *testing.T) {
		for _, d := range []*sparse.Dataset{variant(testkit.Small(1), true, true), twins, wide} {
			for kind := range 8 {
				c := []float64{1, 30}[kind/4]
				opts := Options{Lambda: 1 / (c * float64(len(d.Labels))), L1Ratio: []float64{1, 0.5}[kind&1], Intercept: kind&2 != 0, Tolerance: 1e-9}
				r := fitOnce(t, d, opts)
				if support := wantSparseOptimum(t, d, opts, r); support == 0 || d == wide && support > d.X.Cols()/2 {
					t.Errorf("%+v: %d weights", opts, support)
				}
				opts.Start, opts.StartIntercept, opts.Tolerance = r.Weights, r.Intercept, 1e-6
				if again := fitOnce(t, d, opts); again.Snapshots != 1 || !slices.Equal(again.Weights, r.Weights) {
					t.Errorf("%+v from the optimum", again.Progress)
				}
			}
		}
	})
}

func TestFirstWeightAppearsAtTheCriticalLambda(t *testing.T) {
	d := testkit.Small(1)
	for _, opts := range []Options{{L1Ratio: 1}, {L1Ratio: 0.3, Intercept: true}} {
		critical := testkit.Must(newSolver(t, d, Config{}).CriticalLambda(t.Context(), d.Labels, opts))
		for want, factor := range []float64{1.001, 0.98} {
			opts.Lambda, opts.Tolerance = factor*critical, 1e-10
			if support := wantSparseOptimum(t, d, opts, fitOnce(t, d, opts)); support != want {
				t.Errorf("%d weights at %v times the critical λ", support, factor)
			}
		}
	}
}

// The objectives are LIBLINEAR's, from -s 6 -e 1e-7, and lie a little above the optima.
func TestL1OnRealData(t *testing.T) {
	for _, p := range []struct {
		name         string
		c, objective float64
	}{
		{"a9a", 1, 0.324275156},
		{"w8a", 1, 0.122061475},
		{"phishing", 0.1, 0.241378712},
		{"sofia-demo.train", 1, 0.086989381},
		{"imdb-uni", 1, 0.343760615},
		{"imdb-uni", 10, 0.144287461},
		{"20ng-bi", 10, 0.127581662},
	} {
		t.Run(fmt.Sprint(p.name, "/C=", p.c), func(t *testing.T) {
			d := realData(t, p.name)
			r := fitOnce(t, d, Options{Lambda: 1 / (p.c * float64(len(d.Labels))), L1Ratio: 1})
			if r.Stop != Proven || r.Objective > p.objective*(1+r.Gap)+1e-9 || r.Objective < p.objective*(1-1e-6) {
				t.Errorf("%v: %+v", r.Stop, r.Progress)
			}
		})
	}
}
