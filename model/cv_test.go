package model

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

func crossValidate(tb testing.TB, d *sparse.Dataset, opts CVOptions) ([]CVScore, int) {
	tb.Helper()
	scores, best, err := CrossValidate(tb.Context(), d, opts)
	if err != nil {
		tb.Fatal(err)
	}
	return scores, best
}

// byHand trains on a copy of each fold's other rows, and scores by the definitions.
func byHand(t *testing.T, d *sparse.Dataset, foldOf []int, opts Options) (logLoss, accuracy, auc float64) {
	t.Helper()
	pairs, held := 0.0, make([]float64, len(foldOf))
	for fold := range slices.Max(foldOf) + 1 {
		var rows sparse.Builder
		var labels []float64
		for i, y := range d.Labels {
			if foldOf[i] != fold && rows.AddRow(d.X.Row(i)) == nil {
				labels = append(labels, y)
			}
		}
		m, _, err := Train(t.Context(), &sparse.Dataset{X: rows.Matrix(), Labels: labels}, opts)
		if err != nil {
			t.Fatal(err)
		}
		score := func(i int) float64 { idx, val := d.X.Row(i); return m.Score(0, idx, val) }
		for i, y := range d.Labels {
			if foldOf[i] != fold {
				continue
			}
			logLoss, accuracy = logLoss+math.Log1p(math.Exp(-y*score(i))), accuracy+max(0, math.Copysign(1, y*score(i)))
			held[i] = score(i)
		}
	}
	for i, y := range d.Labels {
		for k, other := range d.Labels {
			if y > other {
				pairs, auc = pairs+1, auc+max(0, math.Copysign(1, held[i]-held[k]))
			}
		}
	}
	return logLoss / float64(len(foldOf)), accuracy / float64(len(foldOf)), auc / pairs
}

func TestCrossValidationEqualsSeparateFits(t *testing.T) {
	d := testkit.Small(1)
	opts := CVOptions{Options: Options{Intercept: true, Balanced: true, Tolerance: 1e-12, Seed: 4}, Folds: 3, Cs: []float64{1e4, 0.1, 30, 1}}
	scores, best := crossValidate(t, d, opts)
	foldOf := testkit.Must(testkit.Must(findClasses(d, nil, nil)).deal(&CVOptions{Folds: 3, Options: Options{Seed: 4}}))
	for _, s := range scores {
		one := opts.Options
		one.C = s.C
		loss, accuracy, auc := byHand(t, d, foldOf, one)
		same := math.Abs(s.LogLoss-loss) < 1e-4 && math.Abs(s.Accuracy-accuracy) < 1e-12 && math.Abs(s.AUC-auc) < 1e-3
		if !same || !s.Training.Stop.Converged() {
			t.Errorf("%+v, want %v, %v and %v", s, loss, accuracy, auc)
		}
	}
	opts.Threads = 3
	if scores[best].C != 30 {
		t.Errorf("the best of %+v is said to be %d", scores, best)
	}
	if again, _ := crossValidate(t, d, opts); !reflect.DeepEqual(again, scores) {
		t.Error("threads change the scores")
	}
}

func TestFoldsAreStratifiedAndSeeded(t *testing.T) {
	l := labelling{names: []string{"a", "b"}, of: append(make([]int32, 95), 1, 1, 1, 1, 1)}
	foldOf := testkit.Must(l.deal(&CVOptions{Folds: 5, Options: Options{Seed: 1}}))
	if rare := slices.Sorted(slices.Values(foldOf[95:])); !slices.Equal(rare, []int{0, 1, 2, 3, 4}) {
		t.Errorf("the rare class lies in the folds %v", rare)
	}
	if slices.Equal(foldOf, testkit.Must(l.deal(&CVOptions{Folds: 5, Options: Options{Seed: 2}}))) {
		t.Error("the seed changes nothing")
	}
}

func TestTiesCountHalfInAUC(t *testing.T) {
	if got := auc([]scored{{1, 2, 0}, {1, 1, 1}, {0, 1, 1}, {-1, 1, 0}}); got != 0.5 {
		t.Error(got)
	}
}

func TestCrossValidationRefusals(t *testing.T) {
	for want, opts := range map[string]CVOptions{
		"1 folds": {Folds: 1}, "for 4 rows": {}, "positive": {Cs: []float64{1, 0}}, "from Cs": {Options: Options{C: 1}},
	} {
		_, _, err := CrossValidate(t.Context(), testkit.Text("1 / 1 / 2 / 2"), opts)
		testkit.WantError(t, err, want)
	}
	_, _, err := CrossValidate(t.Context(), testkit.Text("1 / 1 / 2"), CVOptions{Folds: 2})
	testkit.WantError(t, err, `class "2" has one row`)
}

// BenchmarkPath sets the warm-started path beside cold fits on the same folds.
func BenchmarkPath(b *testing.B) {
	for _, name := range []string{"a9a", "w8a", "imdb-uni.gz"} {
		b.Run(name, func(b *testing.B) {
			d := testkit.Must(datafile.Load(testkit.Data(b, name), datafile.Options{}))
			for b.Loop() {
				var opts CVOptions
				start := b.Elapsed()
				scores, _ := crossValidate(b, d, opts)
				path := b.Elapsed() - start
				for tolerance, unit := range map[float64]string{CVTolerance: "path/cold", 1e-6: "path/cold-1e-6"} {
					start = b.Elapsed()
					for _, s := range scores {
						crossValidate(b, d, CVOptions{Options: Options{Tolerance: tolerance}, Cs: []float64{s.C}})
					}
					b.ReportMetric(float64(path)/float64(b.Elapsed()-start), unit)
				}
			}
		})
	}
}

func TestDefaultL1PathReachesSmallColumnsBesideALargeOne(t *testing.T) {
	r, text := rand.New(rand.NewPCG(1, 2)), new(strings.Builder)
	for range 1000 {
		useful := r.NormFloat64()
		label := math.Copysign(1, useful+r.NormFloat64())
		fmt.Fprintf(text, "%v 1:%v 2:%v 3:%v\n", label, 50_000+20_000*r.NormFloat64(), useful, r.NormFloat64())
	}
	opts := CVOptions{Options: Options{L1Ratio: 1, Intercept: true}}
	scores, best, err := CrossValidate(t.Context(), testkit.Text(text.String()), opts)
	if err != nil || scores[best].LogLoss > 0.6 || scores[len(scores)-1].C < 1 {
		t.Errorf("%v: the best of %d is %+v", err, len(scores), scores[best])
	}
}
