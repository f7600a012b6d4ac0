package solver

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/anita/anita/internal/columns"
	"github.com/anita/anita/internal/force"
	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/sparse"
)

// Each test here holds one promise on every method, layout and back end.

// route is a problem that takes one method on one layout of the matrix.
type route struct {
	method  string
	layout  layout
	vectors int
	opts    Options
}

// someOffsets in a route's options stands for an offset on each row.
var someOffsets = []float64{}

// somePrior stands for scaled columns, and but for a softmax, a prior and a fixed column.
var somePrior = []float64{}

type layout struct {
	name  string
	data  func(tb testing.TB) *sparse.Dataset
	taken func(a *rows.Matrix) bool
}

func shaped(rows, cols, perRow int) func(testing.TB) *sparse.Dataset {
	return func(testing.TB) *sparse.Dataset {
		return testkit.Generate(synthetic.Shape{Rows: rows, Cols: cols, PerRow: perRow, Spread: 0.3}, 1)
	}
}

// edited returns data with every value passed through edit.
func edited(data func(testing.TB) *sparse.Dataset, edit func(column int32, value float64) float64) func(testing.TB) *sparse.Dataset {
	return func(tb testing.TB) *sparse.Dataset {
		tb.Helper()
		return reshape(data(tb), func(_ int, idx []int32, val []float64) ([]int32, []float64) {
			for k, j := range idx {
				val[k] = edit(j, val[k])
			}
			return idx, val
		})
	}
}

// compactBytes returns the size of a non-zero in the compact copy, or 0 if there is none.
func compactBytes(a *rows.Matrix) int {
	if rounded := a.Compact(context.Background()); rounded != nil {
		return rounded.Bytes() / (len(a.Idx) + compact.Lanes)
	}
	return 0
}

var (
	narrow, wide = shaped(300, 60, 6), shaped(80, 4000, 50)

	layouts = []layout{
		{"CSR", narrow, func(a *rows.Matrix) bool { return !a.Dense() && compactBytes(a) == 4 }},
		{"dense", shaped(300, 10, 5), (*rows.Matrix).Dense},
		{"folded", wide, func(a *rows.Matrix) bool { return a.Folded() && compactBytes(a) == 6 }},
		{
			"folded ones", edited(wide, func(int32, float64) float64 { return 0.25 }),
			func(a *rows.Matrix) bool { return a.Folded() && compactBytes(a) == 4 },
		},
		{
			"weighted ones", func(tb testing.TB) *sparse.Dataset { return variant(narrow(tb), true, true) },
			func(a *rows.Matrix) bool { return compactBytes(a) == 2 },
		},
		{
			"uneven", edited(narrow, func(j int32, v float64) float64 { return v * []float64{1, 1e-5}[j%2] }),
			func(a *rows.Matrix) bool { return compactBytes(a) == 8 },
		},
		{"small", wide, func(a *rows.Matrix) bool { return !a.Folded() && a.Used != nil }},
		{"grouped", shaped(2000, 60, 4), func(a *rows.Matrix) bool {
			p := a.NewProducts(nil)
			p.ExpectMany(context.Background())
			return p.Grouped()
		}},
		{"mapped", func(tb testing.TB) *sparse.Dataset { return testkit.Mapped(tb, wide(tb)) }, (*rows.Matrix).Folded},
	}
	// Rows this faint have no compact copy, like those of a mapped file that is larger than memory.
	exactRows = layout{
		"exact", edited(narrow, func(_ int32, v float64) float64 { return v * 1e-10 }),
		func(a *rows.Matrix) bool { return compactBytes(a) == 0 },
	}
	threadedRows          = layout{"threads", shaped(8000, 4000, 135), func(a *rows.Matrix) bool { return a.Threads() == 2 }}
	shardedRows           = layout{"shards", narrow, func(a *rows.Matrix) bool { return a.Group.Count() == 2 }}
	stiffRow, stiffColumn = oddLayout("stiff row", hugeValue), oddLayout("stiff column", prices)
	// Newton's method starts on a sample of these, but for the wide table, whose Hessian is so dear that far steps are searched.
	tallTable, wideTable = layout{"tall table", shaped(9000, 6, 3), isTable}, layout{"wide table", shaped(600, 90, 45), isTable}
	threadedTable        = layout{"threaded table", shaped(130_000, 20, 10), func(a *rows.Matrix) bool { return a.Tabled && a.Threads() == 2 }}
	shardedTable         = layout{"sharded table", tallTable.data, func(a *rows.Matrix) bool { return a.Tabled && a.Group.Count() == 2 }}
	tallRows             = layout{"tall", shaped(9000, 30, 3), func(a *rows.Matrix) bool { return !a.Dense() }}
	// It starts in the span of these.
	longRows = layout{"long rows", shaped(30, 600, 300), (*rows.Matrix).Dense}
	// Sweeps damp the columns of these.
	clickRows = layout{"clicks", clickLog(600), (*rows.Matrix).Folded}
	// Sweeps gain nothing on these, so the fit starts over.
	repeatedRows = layout{"repeated", repeatedLog(600), func(a *rows.Matrix) bool { return a.Val == nil }}
	// Rows this many get rounded snapshots.
	manyRows = layout{"rounded", shaped(2000, 8000, 140), (*rows.Matrix).RoundingPays}
)

func isTable(a *rows.Matrix) bool { return a.Tabled }

// clickLog returns one-hot fields, without the columns that they leave empty.
func clickLog(n int) func(testing.TB) *sparse.Dataset {
	return func(tb testing.TB) *sparse.Dataset {
		d := fields{n, noisyLog.deviation, noisyLog.bias}.generate(tb)
		a := d.X.CSR()
		used := slices.Compact(slices.Sorted(slices.Values(a.Idx)))
		columns.FindAll(a.Idx, a.Idx, used)
		return &sparse.Dataset{X: testkit.Must(sparse.New(len(used), a.Ptr, a.Idx, a.Val)), Labels: d.Labels}
	}
}

func oddLayout(name string, odd func(*sparse.Dataset) *sparse.Dataset) layout {
	data := func(tb testing.TB) *sparse.Dataset { return odd(shaped(300, 400, 10)(tb)) }
	return layout{name, data, func(a *rows.Matrix) bool { return a.LargestSquare > 1e4 }}
}

func routes() (all []route) {
	all = []route{
		{method.ANITA, exactRows, 1, Options{Lambda: 1e-23, Intercept: true}},
		{method.ANITA, manyRows, 1, Options{Lambda: 1e-3, Intercept: true}},
		{method.ProximalNewton, manyRows, 1, Options{Lambda: 2e-4, L1Ratio: 1, Intercept: true}},
		{method.ANITA, threadedRows, 1, Options{Lambda: 1e-3, Intercept: true}},
		{method.ANITA, shardedRows, 1, Options{Lambda: 1e-3, Intercept: true}},
		{method.ANITA, shardedRows, 3, Options{Lambda: 1e-3, Intercept: true}},
		{method.Newton, shardedRows, 1, Options{Lambda: 1e-4, Intercept: true}},
		{method.Newton, tallTable, 1, Options{Lambda: 1e-4}},
		{method.Newton, tallTable, 1, Options{Lambda: 1e-4, Intercept: true, Offsets: someOffsets}},
		{method.Newton, tallTable, 1, Options{Lambda: 1e-4, Intercept: true, Prior: somePrior}},
		{method.Newton, wideTable, 1, Options{Lambda: 1e-4}},
		{method.Newton, wideTable, 1, Options{Lambda: 1e-4, Intercept: true}},
		{method.Newton, threadedTable, 1, Options{Lambda: 1e-4, Intercept: true}},
		{method.Newton, shardedTable, 1, Options{Lambda: 1e-4, Intercept: true}},
		{method.Newton, longRows, 1, Options{Lambda: 1e-4}},
		{method.Newton, longRows, 1, Options{Lambda: 1e-4, Intercept: true, Offsets: someOffsets}},
		{method.Newton, longRows, 1, Options{Lambda: 1, Intercept: true, Prior: somePrior}},
		{method.Newton, tallRows, 1, Options{Lambda: 1e-4, Intercept: true}},
		{method.Newton, tallRows, 1, Options{Lambda: 1e-4, Offsets: someOffsets}},
		{method.Newton, layout{"dense rows", shaped(600, 100, 50), (*rows.Matrix).Dense}, 1, Options{Lambda: 1e-4, Intercept: true}},
		{method.ANITA, stiffRow, 1, Options{Lambda: 1e-3, Intercept: true}},
		{method.ANITA, stiffRow, 3, Options{Lambda: 1e-3}},
		{method.Newton, stiffRow, 1, Options{Lambda: 1e-3}},
		{method.Dual, stiffRow, 1, Options{Lambda: 1e-3}},
		{method.Dual, stiffColumn, 1, Options{Lambda: 1e-3, Intercept: true}},
		{method.Dual, repeatedRows, 1, Options{Lambda: 1e-5, Intercept: true}},
		{method.Dual, clickRows, 1, Options{Lambda: 1e-3}},
		{method.Dual, clickRows, 1, Options{Lambda: 1e-3, Intercept: true, Offsets: someOffsets}},
		{method.Dual, clickRows, 1, Options{Lambda: 1e-1, Intercept: true, Prior: somePrior}},
		{method.Dual, threadedRows, 1, Options{Lambda: 1e-5, Intercept: true}},
		{method.ProximalNewton, stiffRow, 1, Options{Lambda: 1e-3, L1Ratio: 0.5}},
		{method.ANITA, stiffColumn, 1, Options{Lambda: 1e-3}},
		{method.ANITA, stiffColumn, 3, Options{Lambda: 1e-3, Intercept: true}},
		{method.ANITA, layouts[0], 1, Options{Lambda: 1e-3, Offsets: someOffsets}},
		{method.ANITA, exactRows, 1, Options{Lambda: 1e-23, Offsets: someOffsets}},
		{method.ANITA, manyRows, 1, Options{Lambda: 1e-3, Offsets: someOffsets}},
		{method.ANITA, threadedRows, 1, Options{Lambda: 1e-3, Offsets: someOffsets}},
		{method.ANITA, shardedRows, 1, Options{Lambda: 1e-3, Intercept: true, Offsets: someOffsets}},
		{method.ANITA, stiffColumn, 1, Options{Lambda: 1e-3, Intercept: true, Offsets: someOffsets}},
		{method.Newton, layouts[1], 1, Options{Lambda: 1e-4, Intercept: true, Offsets: someOffsets}},
		{method.Dual, layouts[2], 1, Options{Lambda: 1e-3, Offsets: someOffsets}},
		{method.ProximalNewton, layouts[0], 1, Options{Lambda: 1e-3, L1Ratio: 1, Intercept: true, Offsets: someOffsets}},
		{method.ANITA, manyRows, 1, Options{Lambda: 1e-2, Prior: somePrior}},
		{method.ANITA, threadedRows, 1, Options{Lambda: 1e-2, Prior: somePrior}},
		{method.ANITA, shardedRows, 1, Options{Lambda: 1e-2, Intercept: true, Prior: somePrior}},
		{method.ANITA, shardedRows, 3, Options{Lambda: 1e-2, Intercept: true, Prior: somePrior}},
		{method.Newton, layouts[1], 1, Options{Lambda: 1e-3, Intercept: true, Prior: somePrior}},
		{method.Dual, layouts[6], 1, Options{Lambda: 1, Prior: somePrior}},
		{method.Dual, layouts[8], 1, Options{Lambda: 1, Prior: somePrior}},
		{method.ProximalNewton, layouts[0], 1, Options{Lambda: 1e-2, L1Ratio: 1, Intercept: true, Prior: somePrior}},
	}
	for _, l := range layouts {
		if !slices.Contains([]string{"folded", "folded ones", "small", "mapped"}, l.name) { // those are too wide for a softmax's Hessian
			all = append(all, route{method.Newton, l, 3, Options{Lambda: 1e-3, Intercept: true}})
		}
		all = append(all,
			route{method.ANITA, l, 1, Options{Lambda: 1e-3}},
			route{method.ANITA, l, 1, Options{Lambda: 1e-3, Intercept: true}},
			route{method.ANITA, l, 1, Options{Lambda: 1e-2, Schedule: Paper}},
			route{method.ANITA, l, 3, Options{Lambda: 1e-3, Intercept: true}},
			route{method.Newton, l, 1, Options{Lambda: 1e-4, Intercept: true}},
			route{method.Dual, l, 1, Options{Lambda: 1e-3, Intercept: true}},
			route{method.ProximalNewton, l, 1, Options{Lambda: 1e-3, L1Ratio: 1, Intercept: true}},
		)
	}
	return all
}

func (r route) problem(t *testing.T) *problem {
	t.Helper()
	p := binaryProblem(r.layout.data(t), r.opts)
	p.ordered = r.layout.name != "small"
	if r.opts.Offsets != nil {
		p.withOffsets(-1, 1)
	}
	if r.opts.Prior != nil {
		p.withPrior(0.3).config = Config{Standardize: true, Scales: map[int32]float64{1: 0.5, 2: 30}, Fixed: map[int32]float64{0: 1}}
	}
	if r.vectors > 1 {
		p.opts.Prior, p.config.Fixed = nil, nil
		p.addThirdClass()
	}
	return p
}

// prepare returns a solver for p, and the context under which its fits take the route.
func (r route) prepare(t *testing.T, p *problem) (context.Context, *Solver) {
	t.Helper()
	forced := force.Method(t.Context(), r.method)
	switch r.layout.name {
	case shardedRows.name, shardedTable.name:
		p.shards = newShardPair(t, p.x, p.config)
		return forced, p.shards.solvers[0]
	case threadedRows.name, threadedTable.name:
		if testing.Short() {
			t.Skip("threads need more rows than -short fits")
		}
		p.config.Threads = 2
	}
	return forced, p.solver(t)
}

// trial is a route, ready to run. Its context forces the method.
type trial struct {
	*problem

	route route
	s     *Solver
	first *Result
}

// eachRoute runs a first fit of every route on every back end, fails unless that
// has taken the route, and then calls check.
func eachRoute(t *testing.T, check func(ctx context.Context, t *testing.T, c trial)) {
	t.Helper()
	for _, r := range routes() {
		name := fmt.Sprintf("%s/%s/vectors=%d,intercept=%v,schedule=%d", r.method, r.layout.name, r.vectors, r.opts.Intercept, r.opts.Schedule)
		if r.opts.Offsets != nil {
			name += ",offsets"
		}
		if r.opts.Prior != nil {
			name += ",scales"
		}
		t.Run(name, func(t *testing.T) {
			p := r.problem(t)
			testkit.EachBackend(t, func(t *testing.T) {
				ctx, s := r.prepare(t, p)
				first := testkit.Must(p.fit(ctx, s))
				if len(first.Methods) == 0 || first.Methods[0] != r.method || !r.layout.taken(s.a) {
					t.Fatalf("the case has run %v, or on another layout", first.Methods)
				}
				own := *p
				check(ctx, t, trial{&own, r, s, first})
			})
		})
	}
}

func TestEveryRouteReachesTheOptimum(t *testing.T) {
	eachRoute(t, func(ctx context.Context, t *testing.T, c trial) {
		c.wantProven(t, c.first)
		c.opts.Tolerance = 1e-12
		if c.vectors > 1 || c.opts.L1Ratio > 0 {
			c.opts.Tolerance = 1e-10
		}
		c.wantProven(t, testkit.Must(c.fit(ctx, c.s)))
	})
}

func TestEveryRouteRepeatsItsBits(t *testing.T) {
	eachRoute(t, func(ctx context.Context, t *testing.T, c trial) {
		other := *c.problem
		other.opts.Lambda, other.opts.MaxPasses, other.opts.Seed = 1e-8, 12, 3
		testkit.Must(other.fit(ctx, c.s)) // it dirties the workspace
		var both sync.WaitGroup
		for range 2 {
			both.Go(func() {
				if again := testkit.Must(c.fit(ctx, c.s)); !reflect.DeepEqual(c.first, again) {
					t.Errorf("%+v, then %+v", c.first.Progress, again.Progress)
				}
			})
		}
		both.Wait()
	})
}

// eachPoison calls check while the pools lend NaNs, and again while they lend small positive numbers of every type.
func eachPoison(t *testing.T, check func()) {
	t.Helper()
	defer scratch.Poison(0)
	for _, word := range []uint64{math.MaxUint64, 0x3f803f803f803f80} {
		scratch.Poison(word)
		check()
	}
}

func TestNoRouteReadsWhatThePoolHeld(t *testing.T) {
	eachRoute(t, func(_ context.Context, t *testing.T, c trial) {
		eachPoison(t, func() {
			if again := testkit.Must(c.fit(c.route.prepare(t, c.problem))); !reflect.DeepEqual(c.first, again) {
				t.Errorf("%+v, then %+v", c.first.Progress, again.Progress)
			}
		})
	})
}

func TestEveryRouteAllocatesOnlyItsResult(t *testing.T) {
	eachRoute(t, func(ctx context.Context, t *testing.T, c trial) {
		const result, softmax = 4, 6 // the labels, and the result with its two slices; a softmax's loss and its intercepts
		most := float64(result)
		if c.vectors > 1 {
			most += softmax
		}
		if c.shards != nil {
			most = 2*most + shardPairAllocations
		}
		if allocs := testkit.Allocs(t, func() { testkit.Must(c.fit(ctx, c.s)) }); allocs > most {
			t.Errorf("%v allocations", allocs)
		}
	})
}

func TestEveryRouteCanBeCancelledAnywhere(t *testing.T) {
	eachRoute(t, func(ctx context.Context, t *testing.T, c trial) {
		whole := &watchedContext{Context: ctx}
		testkit.Must(c.fit(whole, c.s))
		for at := 1; at < whole.asked; at += 1 + at/8 {
			start := &Result{Weights: make([]float64, len(c.first.Weights)), Intercepts: make([]float64, c.vectors)}
			for at := range start.Weights {
				start.Weights[at] = c.prior(at)
			}
			best := c.objective(start)
			c.opts.OnSnapshot = func(p Progress) { best = min(best, p.Objective) }
			r, err := c.fit(&watchedContext{Context: ctx, cancelAt: at}, c.s)
			if !errors.Is(err, context.Canceled) || r.Stop != Cancelled {
				t.Fatalf("cancelled at %d: %v, %v", at, r.Stop, err)
			}
			f := c.objective(r)
			slack := 1e-12
			if math.IsInf(r.Gap, 1) && c.s.a.RoundingPays() {
				slack = 1e-5 // the objective is that of the compact rows
			}
			unknown := (at == 1 && c.opts.Offsets != nil || c.opts.Prior != nil && r.Snapshots == 0) && math.IsInf(r.Objective, 1)
			if !(math.Abs(f-r.Objective) < slack || unknown) || f > best+slack || f > c.first.Objective*(1+r.Gap) {
				t.Fatalf("cancelled at %d: objective %v, said to be %v with gap %g; the best was %v", at, f, r.Objective, r.Gap, best)
			}
		}
		c.opts.OnSnapshot = nil
		if again := testkit.Must(c.fit(ctx, c.s)); !reflect.DeepEqual(c.first, again) {
			t.Errorf("after the cancelled fits, %+v has become %+v", c.first.Progress, again.Progress)
		}
	})
}

func TestEveryRouteKeepsToThePassLimit(t *testing.T) {
	eachRoute(t, func(ctx context.Context, t *testing.T, c trial) {
		c.opts.Tolerance = 1e-300
		for c.opts.MaxPasses = 1; c.opts.MaxPasses < 16; c.opts.MaxPasses += 1.3 {
			r := testkit.Must(c.fit(ctx, c.s))
			if f := c.objective(r); r.Stop != PassLimit || r.Passes > c.opts.MaxPasses+1e-9 || !(math.Abs(f-r.Objective) < 1e-12) {
				t.Errorf("limit %v: %v after %v passes at %v, said to be %v", c.opts.MaxPasses, r.Stop, r.Passes, f, r.Objective)
			}
		}
	})
}

func TestEveryRouteTakesAWarmStart(t *testing.T) {
	eachRoute(t, func(ctx context.Context, t *testing.T, c trial) {
		tight := *c.problem
		tight.opts.Tolerance = 1e-9
		warm := c.from(testkit.Must(tight.fit(ctx, c.s)))
		if r := testkit.Must(warm.fit(ctx, c.s)); r.Stop != Proven || r.Passes != 1 || len(r.Methods) > 0 {
			t.Errorf("from the optimum: %v after %v passes of %v", r.Stop, r.Passes, r.Methods)
		}
		warm.opts.Lambda /= 2
		warm.wantProven(t, testkit.Must(warm.fit(ctx, c.s)))
	})
}
