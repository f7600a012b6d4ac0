package model_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

// hashed spreads the columns of d over 2³⁰.
func hashed(d *sparse.Dataset) *sparse.Dataset {
	a := d.X.CSR()
	idx := slices.Clone(a.Idx)
	for k := range idx {
		idx[k] *= int32(1 << 30 / d.X.Cols())
	}
	return &sparse.Dataset{X: testkit.Must(sparse.New(1<<30, a.Ptr, idx, a.Val)), Labels: d.Labels}
}

// plainProbabilities follows the definition, from the model's weights.
func plainProbabilities(m *model.Model, normalize bool, idx []int32, val []float64) (p []float64) {
	var total float64
	for class := range m.Classes() {
		w := maps.Collect(m.Weights(class))
		var dot, square float64
		for k, j := range idx {
			dot, square = dot+w[j]*val[k], square+val[k]*val[k]
		}
		if normalize && square > 0 {
			dot /= math.Sqrt(square)
		}
		p = append(p, 1/(1+math.Exp(-dot-m.Intercept(class))))
		if m.Multinomial() {
			p[class] = math.Exp(dot + m.Intercept(class))
		}
		total += p[class]
	}
	for class := range p {
		p[class] /= total
	}
	return p
}

func checkPredictions(t *testing.T, m *model.Model, normalize bool, x *sparse.Matrix) {
	t.Helper()
	const first = 3
	width := len(m.Classes())
	classes, all, one := make([]int, x.Rows()-first), make([]float64, width*(x.Rows()-first)), make([]float64, width)
	m.PredictRows(classes, all, x, first)
	for i, class := range classes {
		idx, val := x.Row(first + i)
		want := plainProbabilities(m, normalize, idx, val)
		m.Probabilities(one, idx, val)
		for k := range want {
			if !(math.Abs(one[k]-want[k]) < 1e-13 && math.Abs(all[i*width+k]-want[k]) < 1e-13) {
				t.Fatalf("row %d: %v alone, %v in a batch, want %v", i, one, all[i*width:][:width], want)
			}
		}
		if want[class] != slices.Max(want) || m.Predict(idx, val) != class {
			t.Fatalf("row %d: classes %d and %d for %v", i, class, m.Predict(idx, val), want)
		}
	}
}

func TestEveryWayToPredictAgrees(t *testing.T) {
	wider := testkit.Generate(synthetic.Shape{Rows: 50, Cols: 60, PerRow: 20, Spread: 1}, 2)
	testkit.EachBackend(t, func(t *testing.T) {
		for _, d := range []*sparse.Dataset{testkit.Small(1), threeClasses(), hashed(threeClasses())} {
			for kind := range 4 {
				normalize := kind&1 != 0
				m := trained(t, d, model.Options{Intercept: true, Normalize: normalize, Multinomial: kind&2 != 0, Tolerance: 1e-6})
				if m.Normalized() != normalize {
					t.Fatal("the model forgets how it scales rows")
				}
				checkPredictions(t, m, normalize, d.X)
				checkPredictions(t, m, normalize, wider.X)
			}
		}
	})
}

func TestUnseenColumnsChangeNothing(t *testing.T) {
	for _, text := range []string{"1 1:1 3:1 / -1 2:1", "1 1:1 3:1 / -1 2:1 / 0 3:1"} {
		m := trained(t, testkit.Text(text), model.Options{})
		want := m.Score(0, []int32{0}, []float64{1})
		for _, j := range []int32{3, 8, -1, math.MinInt32, math.MaxInt32} {
			if got := m.Score(0, []int32{0, j}, []float64{1, 4}); got != want || want == 0 {
				t.Errorf("with column %d the score is %v, want %v", j, got, want)
			}
		}
	}
}

func TestNormalizedScoreIgnoresTheTrainingWidth(t *testing.T) {
	for _, last := range []string{"-1", "-1 9:0"} {
		m, p := trained(t, testkit.Text("1 1:3 2:4 / -1 2:2 / 1 1:5 / "+last), model.Options{Normalize: true}), make([]float64, 2)
		if m.Probabilities(p, []int32{0, 1, 8}, []float64{3, 4, 100}); math.Abs(p[0]-0.503355) > 1e-6 {
			t.Errorf("after %q the probability is %v", last, p[0])
		}
	}
}

func TestMoreClassesThanOneBlock(t *testing.T) {
	const classes, cols = 301, 90
	r, parts := rand.New(rand.NewPCG(1, 1)), model.Parts{Multinomial: true}
	for k := range classes * cols {
		parts.Weights = append(parts.Weights, r.NormFloat64())
		if k < classes {
			parts.Classes, parts.Intercepts = append(parts.Classes, fmt.Sprint(k)), append(parts.Intercepts, r.NormFloat64())
		}
	}
	m := testkit.Must(model.New(parts))
	testkit.EachBackend(t, func(t *testing.T) {
		for _, width := range []int{cols, 3 * cols} {
			x := testkit.Generate(synthetic.Shape{Rows: 8, Cols: width, PerRow: 100}, 1).X
			checkPredictions(t, m, false, x)
			idx, val := x.Row(0)
			want := plainProbabilities(m, false, idx, val)
			if got := m.Score(258, idx, val) - m.Score(1, idx, val); math.Abs(got-math.Log(want[258]/want[1])) > 1e-12 {
				t.Errorf("two scores differ by %v", got)
			}
		}
	})
}

func TestProbabilitiesSurviveHugeScores(t *testing.T) {
	m := testkit.Must(model.Read(strings.NewReader("solver_type L2R_LR nr_class 3 label 1 2 3 nr_feature 1 bias -1 w -1000 -1001 -5000\n")))
	p := make([]float64, 3)
	if m.Probabilities(p, []int32{0}, []float64{1}); !(math.Abs(p[0]/p[1]-math.E) < 1e-12) || p[2] != 0 {
		t.Error(p)
	}
}

func TestScoringARowAllocatesNothing(t *testing.T) {
	for _, d := range []*sparse.Dataset{threeClasses(), hashed(threeClasses())} {
		m := trained(t, d, model.Options{Normalize: true})
		allocs := testkit.Allocs(t, func() {
			idx, val, p := [2]int32{1, 99}, [2]float64{1, 2}, [3]float64{}
			m.Probabilities(p[:], idx[:], val[:])
			m.Score(m.Predict(idx[:], val[:]), idx[:], val[:])
		})
		if allocs != 0 {
			t.Errorf("%v allocations", allocs)
		}
	}
}

func BenchmarkScore(b *testing.B) {
	plain := testkit.Generate(synthetic.Shape{Rows: 2000, Cols: 10_000, PerRow: 50}, 1)
	for kind, name := range []string{"plain", "normalized", "hashed"} {
		d := []*sparse.Dataset{plain, plain, hashed(plain)}[kind]
		m := trained(b, d, model.Options{Normalize: kind == 1})
		b.Run(fmt.Sprint(name, "/nnz=50"), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				idx, val := d.X.Row(i % 16)
				m.Score(0, idx, val)
			}
		})
	}
}
