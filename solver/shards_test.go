package solver

import (
	"context"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/anita/anita/internal/slice"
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

func (p *problem) dataset() *sparse.Dataset { return &sparse.Dataset{X: p.x, Labels: p.signs()} }

// part returns the problem of the rows from lo to hi.
func (p *problem) part(lo, hi int) *problem {
	part := *p
	part.x, part.class, part.shards = p.dataset().Slice(lo, hi).X, p.class[lo:hi], nil
	part.opts.RowWeights, part.opts.Offsets = slice.Part(p.opts.RowWeights, lo, hi), slice.Part(p.opts.Offsets, lo, hi)
	part.config.RowWeights = slice.Part(p.config.RowWeights, lo, hi)
	return &part
}

// evenParts cuts p into n shards.
func (p *problem) evenParts(n int) (parts []*problem) {
	for k := range n {
		parts = append(parts, p.part(k*len(p.class)/n, (k+1)*len(p.class)/n))
	}
	return parts
}

// fitShards fits each part as a shard, and fails unless all get the same bits.
func fitShards(tb testing.TB, parts []*problem) *Result {
	tb.Helper()
	results := make([]*Result, len(parts))
	testkit.Check(tb, errors.Join(testkit.Shards(len(parts), func(shard *testkit.Shard) error {
		p := *parts[shard.Index()]
		p.config.Shards = shard
		s, err := p.prepare(tb.Context())
		if err != nil {
			return err
		}
		defer s.Close()
		results[shard.Index()], err = p.fit(tb.Context(), s)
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

func newShardPair(tb testing.TB, x *sparse.Matrix, config Config) *shardPair {
	tb.Helper()
	pair, halves := new(shardPair), evenly(&sparse.Dataset{X: x, Labels: make([]float64, x.Rows())}, 2)
	testkit.Check(tb, errors.Join(testkit.Shards(2, func(shard *testkit.Shard) (err error) {
		own := config
		own.Shards = shard
		pair.solvers[shard.Index()], err = New(tb.Context(), halves[shard.Index()].X, own)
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
	first.opts.Offsets, second.opts.Offsets = slice.Part(p.opts.Offsets, 0, half), slice.Part(p.opts.Offsets, half, len(p.class))
	var other sync.WaitGroup
	defer other.Wait()
	other.Go(func() { _, _ = second.fit(context.WithoutCancel(ctx), s.solvers[1]) })
	return first.fit(ctx, s.solvers[0])
}

func TestShardsProveTheOptimumOfAllRows(t *testing.T) {
	wide := testkit.Generate(synthetic.Shape{Rows: 400, Cols: 5000, PerRow: 20, Spread: 1}, 1)
	for _, d := range []*sparse.Dataset{testkit.Small(1), wide, variant(wide, true, true)} {
		for _, opts := range []Options{{Lambda: 1e-4}, {Lambda: 1e-3, Intercept: true}} {
			p, n := binaryProblem(d, opts), len(d.Labels)
			uneven := []*problem{p.part(0, 0), p.part(0, 1), p.part(1, n), p.part(n, n)}
			for _, parts := range [][]*problem{p.evenParts(1), p.evenParts(5), uneven} {
				p.wantProven(t, fitShards(t, parts))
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

func TestShardsThatPartWaysGetAnError(t *testing.T) {
	parts := binaryProblem(testkit.Small(1), Options{Lambda: 1e-3, MaxPasses: 1}).evenParts(2)
	for _, err := range testkit.Shards(len(parts), func(shard *testkit.Shard) error {
		p := parts[shard.Index()]
		p.config.Shards, p.opts.Start = shard, make([]float64, p.x.Cols())
		p.opts.Start[0] = 1e-9 * float64(1+shard.Index())
		_, err := p.fit(t.Context(), p.solver(t))
		return err
	}) {
		testkit.WantError(t, err, "different weights")
	}
}

func TestOneShardMayHaveAllTheOffsets(t *testing.T) {
	p := binaryProblem(testkit.Small(1), Options{Lambda: 1e-3, Intercept: true}).withOffsets(-2, 1)
	p.opts.Start = slices.Repeat([]float64{1e3}, p.x.Cols())
	parts := p.evenParts(2)
	clear(parts[0].opts.Offsets)
	parts[0].opts.Offsets = nil
	p.wantProven(t, fitShards(t, parts))
}

func TestShardsCentreAColumnFarFromZero(t *testing.T) {
	d := oddColumn(func(r *rand.Rand) float64 { return 1e12 + float64(r.IntN(5)) })(testkit.Small(1))
	p := binaryProblem(d, Options{Lambda: 1e-3, Intercept: true})
	whole, n := fitOnce(t, d, p.opts), len(d.Labels)
	wantOptimum(t, fitShards(t, []*problem{p.part(0, 0), p.part(0, 1), p.part(1, n/3), p.part(n/3, n)}), whole.Objective, 1.5*whole.Passes)
}
