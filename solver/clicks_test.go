package solver

import (
	"context"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/anita/anita/internal/force"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/sparse"
)

// fields describes a click log of 20 one-hot fields, which have from 2 to mostLevels levels.
type fields struct {
	rows int
	// The true weights have this deviation, and the margins this mean.
	deviation, bias float64
}

const mostLevels = 100_000

var noisyLog = fields{rows: 6000, deviation: 0.25, bias: -1.5}

func (f fields) generate(testing.TB) *sparse.Dataset {
	const count = 20
	r, truth := rand.New(rand.NewPCG(1, 5)), testkit.Normals(1, count*mostLevels)
	ptr, idx, margins := []int64{0}, []int32{}, make([]float64, f.rows)
	var mean float64
	for i := range margins {
		for field := range count {
			levels := 2 * math.Pow(mostLevels/2, float64(field)/(count-1))
			j := field*mostLevels + int(math.Pow(levels+1, r.Float64())) - 1
			idx, margins[i] = append(idx, int32(j)), margins[i]+f.deviation*truth[j]
		}
		ptr, mean = append(ptr, int64(len(idx))), mean+margins[i]/float64(f.rows)
	}
	d := &sparse.Dataset{X: testkit.Must(sparse.New(len(truth), ptr, idx, slices.Repeat([]float64{1}, len(idx))))}
	for _, margin := range margins {
		d.Labels = append(d.Labels, 2*indicate(r.Float64()*(1+math.Exp(mean-margin-f.bias)) < 1)-1)
	}
	return d
}

// repeatedLog returns a click log in which each row comes 20 times, with labels that conflict.
func repeatedLog(rows int) func(testing.TB) *sparse.Dataset {
	return func(tb testing.TB) *sparse.Dataset {
		d := clickLog(rows)(tb)
		return reshape(d, func(i int, _ []int32, _ []float64) ([]int32, []float64) { return d.X.Row(i / 20) })
	}
}

func hashedClicks(rows int) func(testing.TB) *sparse.Dataset {
	return func(testing.TB) *sparse.Dataset {
		ex := synthetic.Clicks(rows, 1)
		return &sparse.Dataset{X: testkit.Must(sparse.New(synthetic.ClickColumns, ex.Ptr, ex.Idx, ex.Val)), Labels: ex.Y}
	}
}

func withUnitC(d *sparse.Dataset) *problem {
	return binaryProblem(d, Options{Lambda: 1 / float64(len(d.Labels))})
}

func TestClickLogsAreSweptAndProvenByTheirOwnDualVariables(t *testing.T) {
	d := noisyLog.generate(t)
	for name, edit := range map[string]func(p *problem){
		"plain":     func(*problem) {},
		"intercept": func(p *problem) { p.opts.Intercept = true },
		"offsets":   func(p *problem) { p.withOffsets(1, 0.3).opts.Intercept = true },
		"weights":   func(p *problem) { p.opts.RowWeights = slices.Repeat([]float64{0, 1, 2}, noisyLog.rows/3) },
		"folded":    func(p *problem) { p.ordered = true },
	} {
		t.Run(name, func(t *testing.T) {
			testkit.EachBackend(t, func(t *testing.T) {
				p := withUnitC(d)
				edit(p)
				r := testkit.Must(p.fit(t.Context(), p.solver(t)))
				p.wantProven(t, r)
				if !slices.Equal(r.Methods, []string{method.Dual}) || r.Passes > 19 {
					t.Errorf("%v took %v passes", r.Methods, r.Passes)
				}
				if own := p.objective(r)/p.lowerBound(r) - 1; own < 2*r.Gap {
					t.Errorf("the gap is %g, which the gradient nearly shows: %g", r.Gap, own)
				}
			})
		})
	}
}

// Without a cap on κ, the weights of fields that sum to the same column part too slowly.
func TestSweepsDoNotSlowDownOnALongLog(t *testing.T) {
	if testing.Short() {
		t.Skip("-short has no long log")
	}
	long := fields{300_000, 0.6, -1.5}
	// Ten fields now follow from one other, as a site's category follows from the site.
	d := reshape(long.generate(t), func(_ int, idx []int32, val []float64) ([]int32, []float64) {
		for k := range int32(10) {
			idx[k] = k*mostLevels + idx[10]%(2+k*k)
		}
		return idx, val
	})
	r := fitOnce(t, d, Options{Lambda: 1 / float64(long.rows), Tolerance: 1e-7})
	if r.Stop != Proven || !slices.Equal(r.Methods, []string{method.Dual}) || r.Passes > 18 {
		t.Errorf("%v: %v after %v passes", r.Methods, r.Stop, r.Passes)
	}
}

func TestANITAKeepsWhatSweepsWouldNotWin(t *testing.T) {
	shortened := func(i int, idx []int32, val []float64) ([]int32, []float64) { return idx[i%4*6:], val[i%4*6:] }
	for name, c := range map[string]struct {
		d *sparse.Dataset
		c float64
	}{
		"rare positives":  {fields{noisyLog.rows, 0.25, -4}.generate(t), 1},
		"uneven rows":     {reshape(noisyLog.generate(t), shortened), 1},
		"strong penalty":  {noisyLog.generate(t), 0.01},
		"a faint penalty": {noisyLog.generate(t), 100},
	} {
		opts := Options{Lambda: 1 / (c.c * float64(noisyLog.rows)), MaxPasses: 40}
		got := fitOnce(t, c.d, opts)
		opts.Method = ANITA
		if want := fitOnce(t, c.d, opts); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %v took %v passes, and ANITA alone takes %v", name, got.Methods, got.Passes, want.Passes)
		}
	}
}

func TestManyThreadsLeaveAClickLogToANITA(t *testing.T) {
	if testing.Short() {
		t.Skip("threads need more rows than -short fits")
	}
	long := noisyLog
	long.rows = 250_000
	d := reshape(long.generate(t), func(_ int, idx []int32, val []float64) ([]int32, []float64) {
		for k := range idx {
			idx[k] = int32(k)*1000 + idx[k]%1000 // few enough columns for a gradient on each thread
		}
		return idx, val
	})
	d.X = testkit.Must(sparse.New(20_000, d.X.CSR().Ptr, d.X.CSR().Idx, d.X.CSR().Val))
	for threads, want := range map[int]string{2: method.Dual, 8: method.ANITA} {
		opts := Options{Lambda: 1 / float64(long.rows), Tolerance: 0.1}
		if r := testkit.Must(newSolver(t, d, Config{Threads: threads}).Fit(t.Context(), d.Labels, opts)); r.Methods[0] != want {
			t.Errorf("%d threads: %v", threads, r.Methods)
		}
	}
}

func TestCancelledSweepsKeepACheckpoint(t *testing.T) {
	long := noisyLog
	long.rows = 14_000
	p := withUnitC(long.generate(t))
	p.opts.Intercept = true
	s := p.solver(t)
	want := testkit.Must(p.fit(context.WithoutCancel(t.Context()), s))
	timed, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	for ctx, most := range map[context.Context]float64{timed: 1e-3, t.Context(): 0.1} {
		whole := &watchedContext{Context: ctx}
		if got := testkit.Must(p.fit(whole, s)); !reflect.DeepEqual(got, want) || got.Methods[0] != method.Dual {
			t.Errorf("%v: %+v, and under a context without an end %+v", got.Methods, got.Progress, want.Progress)
		}
		for at := whole.asked * 3 / 4; at < whole.asked; at += 3 {
			r, err := p.fit(&watchedContext{Context: ctx, cancelAt: at}, s)
			if f := p.objective(r); err == nil || math.Abs(f-r.Objective) > 1e-12 || f > (1+most)*want.Objective {
				t.Fatalf("cancelled at %d of %d: %v at %v, said to be %v; the optimum is %v", at, whole.asked, err, f, r.Objective, want.Objective)
			}
		}
	}
}

func TestSweepsThatGainNothingCostLittle(t *testing.T) {
	repeated := repeatedLog(noisyLog.rows)(t)
	opts := Options{Lambda: 1 / (30 * float64(noisyLog.rows))}
	got := testkit.Must(newSolver(t, repeated, Config{}).Fit(force.Method(t.Context(), method.Dual), repeated.Labels, opts))
	wantProven(t, repeated, opts, got)
	opts.Method = ANITA
	if alone := fitOnce(t, repeated, opts); len(got.Methods) < 2 || got.Passes > 1.1*alone.Passes+8 {
		t.Errorf("%v took %v passes, and ANITA alone takes %v", got.Methods, got.Passes, alone.Passes)
	}
}
