package solver

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse/datafile"
)

func TestSoftmaxIsProvenOnEveryShape(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		for _, shape := range []synthetic.Shape{
			{Rows: 400, Cols: 12, PerRow: 5}, {Rows: 60, Cols: 900, PerRow: 200}, {Rows: 900, Cols: 3000, PerRow: 12, Spread: 0.5},
		} {
			for kind, classes := range []int{2, 3, 8, 37} {
				d, class := testkit.Generate(shape, 1), make([]int32, shape.Rows)
				if kind%2 == 1 {
					d.Weights = slices.Repeat([]float64{1, 2.5, 0.1, 1}, shape.Rows/4)
				}
				for i := range class {
					class[i] = int32(i % classes)
				}
				opts := Options{Lambda: 1e-3, Intercept: kind > 0, RowWeights: d.Weights}
				s := newSolver(t, d, Config{})
				r := testkit.Must(s.FitSoftmax(t.Context(), class, classes, opts))
				(&problem{x: d.X, class: class, vectors: classes, opts: opts}).wantProven(t, r)
				opts.Start, opts.StartIntercepts, opts.Tolerance = r.Weights, r.Intercepts, 1e-5
				if again := testkit.Must(s.FitSoftmax(t.Context(), class, classes, opts)); again.Snapshots != 1 {
					t.Errorf("%d snapshots from the optimum", again.Snapshots)
				}
			}
		}
	})
}

func TestBadClassesAreNamed(t *testing.T) {
	s := newSolver(t, testkit.Text("1 1:1 / 1 2:1"), Config{})
	for want, class := range map[string][]int32{"row 1: the class is 3": {0, 3}, "1 labels for 2 rows": {0}, "class 1 has no rows": {0, 2}} {
		_, err := s.FitSoftmax(t.Context(), class, 3, Options{Lambda: 1, Intercept: true})
		testkit.WantError(t, err, want)
	}
}

// The objectives are those of scikit-learn's newton-cg.
func TestSoftmaxOnRealData(t *testing.T) {
	for name, objective := range map[string]float64{
		"dna.scale": 0.084215360815, "letter.multiclass.gz": 1.067966945764, "sector.multiclass.gz": 3.068644473619,
	} {
		t.Run(name, func(t *testing.T) {
			d := testkit.Must(datafile.Load(testkit.Data(t, name), datafile.Options{}))
			labels, class := slices.Compact(slices.Sorted(slices.Values(d.Labels))), make([]int32, len(d.Labels))
			for i, y := range d.Labels {
				class[i] = int32(slices.Index(labels, y))
			}
			r := testkit.Must(newSolver(t, d, Config{}).FitSoftmax(t.Context(), class, len(labels), Options{Lambda: 1 / float64(len(class))}))
			if r.Stop != Proven || math.Abs(r.Objective-objective) > r.Gap*objective+1e-12 {
				t.Errorf("%v: %+v", r.Stop, r.Progress)
			}
		})
	}
}
