package solver

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/method/anita"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

// These fits once stalled or crawled. Their optima come from other solvers.

func atC(d *sparse.Dataset, c float64, opts Options) Options {
	opts.Lambda = 1 / (c * float64(len(d.Labels)))
	return opts
}

func wantOptimum(t *testing.T, r *Result, optimum, mostPasses float64) {
	t.Helper()
	if r.Stop != Proven || !(r.Objective <= optimum*(1+r.Gap)+1e-10) || r.Objective < optimum*(1-1e-3) || r.Passes > mostPasses {
		t.Errorf("%v after %.0f passes at %v with gap %g, want %v", r.Stop, r.Passes, r.Objective, r.Gap, optimum)
	}
}

// pick returns the rows of d for which keep is true.
func pick(d *sparse.Dataset, keep func(i int) bool) *sparse.Dataset {
	var b sparse.Builder
	var labels []float64
	for i, y := range d.Labels {
		if !keep(i) {
			continue
		}
		if err := b.AddRow(d.X.Row(i)); err != nil {
			panic(err)
		}
		labels = append(labels, y)
	}
	return &sparse.Dataset{X: b.Matrix(), Labels: labels}
}

func multiclassProblem(d *sparse.Dataset, opts Options) *problem {
	labels := slices.Compact(slices.Sorted(slices.Values(d.Labels)))
	p := &problem{x: d.X, vectors: len(labels), opts: opts}
	for _, y := range d.Labels {
		class, _ := slices.BinarySearch(labels, y)
		p.class = append(p.class, int32(class))
	}
	return p
}

func TestL1WithAnInterceptOnSmallCases(t *testing.T) {
	for _, c := range []struct {
		text       string
		c, optimum float64
	}{
		{"1 1:1 / 1 1:1 / 1 1:1 / -1 1:1 / -1 / -1", 100, 0.3872030523},
		{"-1 / -1 / -1 1:1 2:1 / -1 2:1 / 1 1:1 2:1 / 1 1:1 2:1", 10_000, 0.3184571176},
		{"1 1:1000000002 / 1 1:1000000003 / 1 1:999999999 / -1 1:999999998 / -1 1:999999997 / -1 1:1000000001", 1, 0.5794866035},
	} {
		d := testkit.Text(c.text)
		testkit.EachBackend(t, func(t *testing.T) {
			for seed := range uint64(20) {
				opts := atC(d, c.c, Options{L1Ratio: 1, Intercept: true, Seed: seed})
				r := fitOnce(t, d, opts)
				wantOptimum(t, r, c.optimum, 200)
				wantNear(t, "the objective of the weights", binaryProblem(d, opts).objective(r), c.optimum, 1e-6)
			}
		})
	}
}

func TestL1OnNearlySeparatedRealData(t *testing.T) {
	w8a, positives := realData(t, "w8a"), 0
	rare := pick(w8a, func(i int) bool {
		positives += int(w8a.Labels[i]+1) / 2
		return w8a.Labels[i] < 0 || positives <= 48
	})
	wantOptimum(t, fitOnce(t, w8a, atC(w8a, 1, Options{L1Ratio: 1, Intercept: true})), 0.0501225, 100)
	wantOptimum(t, fitOnce(t, rare, atC(rare, 10, Options{L1Ratio: 1, Intercept: true})), 0.0001347, 100)
	wantOptimum(t, fitOnce(t, w8a, atC(w8a, 100, Options{L1Ratio: 1})), 0.1109923, 200)
	madelon, sms, amazon := realData(t, "madelon").Slice(0, 600), realData(t, "sms-spam"), realData(t, "amazon-access").Slice(0, 3000)
	for _, c := range []struct {
		d    *sparse.Dataset
		opts Options
	}{
		{madelon, atC(madelon, 1, Options{L1Ratio: 0.01, Intercept: true})},
		{madelon, atC(madelon, 1, Options{L1Ratio: 0.5, Intercept: true})},
		{madelon, atC(madelon, 1, Options{L1Ratio: 1, Intercept: true})},
		{sms, atC(sms, 100, Options{L1Ratio: 1})},
		{amazon, atC(amazon, 10, Options{L1Ratio: 1})},
	} {
		c.opts.MaxPasses = 1500
		binaryProblem(c.d, c.opts).confirm(t, fitOnce(t, c.d, c.opts))
	}
}

func TestSoftmaxWithAnInterceptOnRealData(t *testing.T) {
	load := func(name string) *sparse.Dataset {
		return testkit.Must(datafile.Load(testkit.Data(t, name), datafile.Options{}))
	}
	fit := func(p *problem) *Result { return testkit.Must(p.fit(t.Context(), p.solver(t))) }
	covtype := pick(load("covtype.multiclass.gz"), func(i int) bool { return (i+1)%66 == 0 })
	for c, optimum := range map[float64]float64{1: 0.5348214126, 100: 0.281915021} {
		wantOptimum(t, fit(multiclassProblem(covtype, atC(covtype, c, Options{Intercept: true}))), optimum, 120)
	}
	dna := load("dna.scale")
	tight := multiclassProblem(dna, atC(dna, 100, Options{Intercept: true, Tolerance: 1e-10, MaxPasses: 200}))
	tight.wantProven(t, fit(tight))
	news := pick(load("news20.multiclass.gz"), func(i int) bool { return i%16 == 0 })
	news = reshape(news, func(_ int, idx []int32, val []float64) ([]int32, []float64) {
		return append(idx, int32(news.X.Cols())), append(val, linalg.Sum(val))
	})
	lengths := multiclassProblem(news, atC(news, 1, Options{Intercept: true, MaxPasses: 200}))
	lengths.wantProven(t, fit(lengths))
}

func TestPoorStartIsNotMuchWorseThanNone(t *testing.T) {
	for _, opts := range []Options{{L1Ratio: 1}, {}, {Intercept: true}, {Method: ANITA}} {
		for _, vectors := range []int{1, 3} {
			d := testkit.Small(1)
			p := binaryProblem(d, atC(d, 1, opts))
			if vectors > 1 {
				p.vectors, p.class[0], p.opts.L1Ratio = vectors, 2, 0
			}
			cold := testkit.Must(p.fit(t.Context(), p.solver(t)))
			for _, factor := range []float64{30, 1e3, 1e5, 1e9, -1, -1e4} {
				start := *cold
				start.Weights = slices.Clone(cold.Weights)
				kernels.Scale(factor, start.Weights)
				wantOptimum(t, testkit.Must(p.from(&start).fit(t.Context(), p.solver(t))), cold.Objective, 1.5*cold.Passes+5)
			}
		}
	}
}

func TestWarmStartOnRescaledRows(t *testing.T) {
	const rows = "1 1:V / 1 1:V / 1 1:V / -1 1:-V / -1 1:-V / -1 1:V"
	small, large := testkit.Text(strings.ReplaceAll(rows, "V", "1")), testkit.Text(strings.ReplaceAll(rows, "V", "1000"))
	opts := atC(small, 1, Options{L1Ratio: 1})
	opts.Start = fitOnce(t, small, opts).Weights
	wantOptimum(t, fitOnce(t, large, opts), 0.4508293485, 50)
	if r := fitOnce(t, large, Options{Start: []float64{30}}); r.Stop != SmallGradient || math.Abs(r.Objective-0.4505612) > 1e-6 {
		t.Errorf("without a penalty: %v at %v", r.Stop, r.Objective)
	}
}

func TestPaperScheduleMeetsTheRoundingLimit(t *testing.T) {
	d := testkit.Small(1)
	if r := fitOnce(t, d, atC(d, 1, Options{Schedule: Paper, Tolerance: 1e-20})); r.Stop != Stalled || r.Passes > 1000 {
		t.Errorf("%v after %v passes", r.Stop, r.Passes)
	}
	// Here it is only slow: the first column sets a step that is far too short for the second.
	var rows []string
	for i := 1; i <= 3000; i++ {
		rows = append(rows, fmt.Sprintf("%d 1:%g 2:%d", i%2*2-1, math.Pow(float64(i), 3), i%7))
	}
	d = testkit.Text(strings.Join(rows, "\n"))
	if r := fitOnce(t, d, atC(d, 1, Options{Schedule: Paper, MaxPasses: 500})); r.Stop != PassLimit {
		t.Errorf("on a plateau: %v after %v passes", r.Stop, r.Passes)
	}
}

func TestStallIsBlamedOnRoundingOnlyWhereThatIsTheCause(t *testing.T) {
	d := testkit.Small(1)
	for atRounding, want := range map[bool]Stop{true: Stalled, false: NoProgress} {
		s := newSolver(t, d, Config{})
		f := s.workspace(s.a, 1)
		f.reset(labels{y: d.Labels, classes: 1}, &Options{Lambda: 1})
		f.status = objective.Status{Objective: 1, GradientNorm: 1, AtRounding: atRounding}
		for f.stop == 0 {
			f.checkProgress(t.Context())
		}
		if f.stop != want {
			t.Errorf("at the rounding %v: %v", atRounding, f.stop)
		}
	}
}

func TestCriticalLambdaWithoutL1IsInfinite(t *testing.T) {
	d := testkit.Text("1 1:1 / -1 1:1")
	if got := testkit.Must(newSolver(t, d, Config{}).CriticalLambda(t.Context(), d.Labels, Options{})); !math.IsInf(got, 1) {
		t.Error(got)
	}
}

func TestPassesCountTheWorkOnColumns(t *testing.T) {
	d := shaped(1500, 8000, 25)(t)
	if r := fitOnce(t, d, atC(d, 100, Options{L1Ratio: 1})); r.Passes < 3*float64(r.Snapshots) {
		t.Errorf("%v passes for %d snapshots", r.Passes, r.Snapshots)
	}
}

func TestStalledANITAHandsOverUnlessItWasAskedFor(t *testing.T) {
	d := testkit.Small(1)
	for asked, want := range map[Method]string{Auto: method.Newton, ANITA: method.ANITA} {
		s := newSolver(t, d, Config{})
		f := s.workspace(s.a, 1)
		f.reset(labels{y: d.Labels, classes: 1}, &Options{Lambda: 1, Method: asked})
		f.importStart(nil)
		f.objective.Evaluate(t.Context(), f.At)
		f.chooser.first(t.Context(), &f.State, &f.opts)
		f.start(t.Context(), made(&f.chooser, &f.chooser.tuned, anita.NewTuned))
		f.status = objective.Status{Objective: 1, GradientNorm: 1, AtRounding: true}
		for range patience + 1 {
			f.checkProgress(t.Context())
		}
		if f.running.Name() != want || (f.stop == 0) != (asked == Auto) {
			t.Errorf("method %d: %s runs, with %v", asked, f.running.Name(), f.stop)
		}
	}
}
