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

	"github.com/anita/anita/internal/synthetic"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/sparse"
)

// evenly cuts d into n shards.
func evenly(d *sparse.Dataset, n int) (parts []*sparse.Dataset) {
	for k := range n {
		parts = append(parts, d.Slice(k*len(d.Labels)/n, (k+1)*len(d.Labels)/n))
	}
	return parts
}

// fitShards fits each part as a shard, and fails unless all get the same result.
func fitShards(tb testing.TB, parts []*sparse.Dataset, opts Options) *Result {
	tb.Helper()
	results := make([]*Result, len(parts))
	testkit.Check(tb, errors.Join(testkit.Shards(len(parts), func(shard *testkit.Shard) error {
		d, opts := parts[shard.Index()], opts
		s, err := New(tb.Context(), d.X, Config{Shards: shard})
		if err != nil {
			return err
		}
		opts.RowWeights = d.Weights
		results[shard.Index()], err = s.Fit(tb.Context(), d.Labels, opts)
		return err
	})...))
	if slices.ContainsFunc(results, func(r *Result) bool { return !reflect.DeepEqual(r, results[0]) }) {
		tb.Fatal("the shards have different results")
	}
	return results[0]
}

// shardPair holds the halves of a matrix as two shards.
type shardPair struct {
	sync.Mutex // shards take one call at a time

	solvers [2]*Solver
}

// shardPairAllocations is what a pair's fit allocates for its goroutines and its checks.
const shardPairAllocations = 24

func newShardPair(tb testing.TB, x *sparse.Matrix) *shardPair {
	tb.Helper()
	pair, halves := new(shardPair), evenly(&sparse.Dataset{X: x, Labels: make([]float64, x.Rows())}, 2)
	testkit.Check(tb, errors.Join(testkit.Shards(2, func(shard *testkit.Shard) (err error) {
		pair.solvers[shard.Index()], err = New(tb.Context(), halves[shard.Index()].X, Config{Shards: shard})
		return err
	})...))
	return pair
}

// fit returns the first shard's result. Only that shard sees ctx end, and reports its snapshots.
func (s *shardPair) fit(ctx context.Context, p *problem) (*Result, error) {
	s.Lock()
	defer s.Unlock()
	first, second, half := *p, *p, len(p.class)/2
	first.shards, first.class = nil, p.class[:half]
	second.shards, second.class, second.opts.OnSnapshot = nil, p.class[half:], nil
	var other sync.WaitGroup
	defer other.Wait()
	other.Go(func() { _, _ = second.fit(context.WithoutCancel(ctx), s.solvers[1]) })
	return first.fit(ctx, s.solvers[0])
}

func TestShardsProveTheOptimumOfAllRows(t *testing.T) {
	wide := testkit.Generate(synthetic.Shape{Rows: 400, Cols: 5000, PerRow: 20, Spread: 1}, 1)
	for _, d := range []*sparse.Dataset{testkit.Small(1), wide, variant(wide, true, true)} {
		n := len(d.Labels)
		uneven := []*sparse.Dataset{d.Slice(0, 0), d.Slice(0, 1), d.Slice(1, n), d.Slice(n, n)}
		for _, parts := range [][]*sparse.Dataset{evenly(d, 1), evenly(d, 5), uneven} {
			for _, opts := range []Options{{Lambda: 1e-4}, {Lambda: 1e-3, Intercept: true}} {
				wantProven(t, d, opts, fitShards(t, parts, opts))
			}
		}
	}
}

func TestWhatEndsOneShardEndsAll(t *testing.T) {
	parts := evenly(testkit.Small(1), 3)
	for want, spoil := range map[string]func(ctx *watchedContext, shard *testkit.Shard, opts *Options){
		"context canceled": func(ctx *watchedContext, _ *testkit.Shard, _ *Options) { ctx.cancelAt = ctx.asked + 4 },
		"1 row weights":    func(_ *watchedContext, _ *testkit.Shard, opts *Options) { opts.RowWeights = []float64{1} },
		"link is down": func(_ *watchedContext, shard *testkit.Shard, _ *Options) {
			shard.FailAfter(30, errors.New("link is down"))
		},
	} {
		for _, err := range testkit.Shards(len(parts), func(shard *testkit.Shard) error {
			d, ctx, opts := parts[shard.Index()], &watchedContext{Context: t.Context()}, Options{Lambda: 1e-6}
			s := testkit.Must(New(ctx, d.X, Config{Shards: shard}))
			if shard.Index() == 1 {
				spoil(ctx, shard, &opts)
			}
			_, err := s.Fit(ctx, d.Labels, opts)
			return err
		}) {
			testkit.WantError(t, err, want)
		}
	}
}

// BenchmarkShards counts what more shards cost. Their times say nothing on few cores.
func BenchmarkShards(b *testing.B) {
	for _, problem := range []struct {
		name string
		c    float64
	}{{"a9a", 1}, {"w8a", 1}, {"imdb-uni", 1}, {"imdb-uni", 100}, {"20ng-bi", 10}} {
		d := realData(b, problem.name)
		for _, shards := range []int{1, 4, 16, 64} {
			b.Run(fmt.Sprintf("%s/C=%v/shards=%d", problem.name, problem.c, shards), func(b *testing.B) {
				var r *Result
				for b.Loop() {
					r = fitShards(b, evenly(d, shards), Options{Lambda: 1 / (problem.c * float64(len(d.Labels)))})
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(math.Round(r.Passes), "passes")
				b.ReportMetric(float64(r.Rounds), "rounds")
			})
		}
	}
}
