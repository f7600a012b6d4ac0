// Package solver fits logistic regression. It minimises
//
//	f(w, b) = Σ ωᵢ·log(1 + exp(−yᵢ·(oᵢ + aᵢ·w + b))) / Σ ωᵢ + (λ/2)·‖w‖²
//
// over the weights w, and over the intercept b if one is asked for. The row weights ω and the
// offsets o are optional. A column may have a prior weight w₀ and a scale s, and the penalty is then
// on s·(w − w₀). The solver also has an L1 penalty, and the multinomial loss. For λ > 0 it stops
// on a proven bound on the distance to the optimum, rounding included.
//
// The default, [Auto], picks a method from the shape of the data. That is ANITA, Zhize Li's
// loopless accelerated variance-reduced gradient method, on large sparse data whose rows overlap;
// Newton's method on few or unscaled columns; dual coordinate ascent on click logs and very wide
// rows; and proximal Newton under L1. [Result.Methods] says which ran.
//
// The same data, options and thread count give the same bits, from one build on
// one kind of CPU and back end.
package solver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/anita/anita/internal/fault"
	"github.com/anita/anita/internal/force"
	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/prepare"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/sparse"
)

// Config holds what all fits on one matrix share.
type Config struct {
	// Normalize treats each row as scaled to unit length.
	Normalize bool
	// Standardize makes the scale s of each column its standard deviation over all rows, zeros included,
	// or 1 if it is constant. The rows count by RowWeights, which serve for nothing else; nil means 1.
	// It does not go with Normalize.
	Standardize bool
	RowWeights  []float64
	// Scales multiplies s for some columns, by a number from 1e-100 to 1e100.
	Scales map[int32]float64
	// Fixed has the weights of some columns that are not fitted; a column of offsets has the weight 1.
	// The Paper schedule and a softmax take none.
	Fixed map[int32]float64
	// Threads is the most goroutines that a fit and its preparation use.
	// Below 2, none is started.
	Threads int
	// Compact lets [Options.Start], [Options.Prior] and [Result.Weights] cover only the columns
	// that [Solver.Columns] lists, so that hashed columns need no dense vector.
	Compact bool
	// Shards, if set, says that the matrix holds only some of the rows.
	Shards Shards
}

// Shards joins solvers that each hold some rows of one matrix, on one machine or
// many. All must be given the same calls, one at a time, and the same options but for their own rows'
// weights and offsets. They must run the same build on the same back end, but avx2 and avx512 mix.
// Each gets the result for all the rows, with as many columns as the widest has.
type Shards interface {
	// Index is the number of this shard, from 0 to Count−1.
	Index() int
	Count() int
	// Sum waits for every shard's call, and replaces each x by their sum,
	// element by element. All must get the same bits.
	Sum(x []float64) error
}

// Solver is a matrix prepared for any number of fits, which may run at once.
type Solver struct {
	x          *sparse.Matrix // keeps a mapping alive
	a          *rows.Matrix
	config     prepare.Config
	centred    centred
	rows, cols int
	compact    bool
	arena      scratch.Arena // of the matrix and of every fit

	open sync.RWMutex // fits read, and Close writes
	mu   sync.Mutex
	idle []*fit // workspaces that earlier fits have left
}

// New prepares x. It may copy x into forms that are quicker, but
// copies a mapped one only if memory has ample room.
func New(ctx context.Context, x *sparse.Matrix, config Config) (*Solver, error) {
	group := shard.New(config.Shards)
	if err := group.Agree(config.check(x, group)); err != nil {
		return nil, err
	}
	s := &Solver{x: x, rows: x.Rows(), cols: int(group.Max(float64(x.Cols()))), compact: config.Compact}
	mayCopy := !x.Mapped() || rows.MayCopyMapped(x.NonZeros()) && !force.StaysInPlace(ctx)
	s.config = prepare.Config{
		Cols: s.cols, Normalize: config.Normalize, Threads: config.Threads, MayCopy: mayCopy, Group: group, Arena: &s.arena,
		Scaling: prepare.Scaling{
			Standardize: config.Standardize, RowWeights: config.RowWeights, Scales: maps.Clone(config.Scales), Fixed: maps.Clone(config.Fixed),
		},
	}
	err := fault.Guard(func() (err error) {
		s.a, err = rows.New(ctx, csr.Rows(x.CSR()), s.config)
		return err
	})
	if err != nil {
		s.arena.Release()
		return nil, err
	}
	s.config.RowWeights, s.config.Known = nil, s.a.InverseScale
	return s, nil
}

// Columns returns the column of each weight under [Config.Compact], rising.
// It is nil if there is a weight for every column.
func (s *Solver) Columns() []int32 {
	s.open.RLock()
	defer s.open.RUnlock()
	if s.a == nil || !s.compact {
		return nil
	}
	return slice.Clone(s.a.Used)
}

// Close waits for the fits that are running, and hands the solver's memory on to
// later solvers. It is optional: it only saves garbage. Results stay valid.
// It must not be called from [Options.OnSnapshot], since it would wait for that very fit.
func (s *Solver) Close() {
	s.open.Lock()
	defer s.open.Unlock()
	s.a, s.centred.a, s.idle = nil, nil, nil
	s.arena.Release()
}

// Fit minimises f for the labels y, which are +1 or −1.
//
// Stopping short of the tolerance is no error: see [Result.Stop]. If ctx ends
// first, Fit returns the best snapshot so far together with ctx's error.
func (s *Solver) Fit(ctx context.Context, y []float64, opts Options) (*Result, error) {
	return s.fit(ctx, labels{y: y, classes: 1}, &opts)
}

// FitSoftmax is Fit for the multinomial loss. Row i has the class class[i], from
// 0 to classes−1. The start and the result have classes weights for each column,
// side by side, and their intercepts are [Options.StartIntercepts] and [Result.Intercepts].
func (s *Solver) FitSoftmax(ctx context.Context, class []int32, classes int, opts Options) (*Result, error) {
	if classes < 2 {
		return nil, fmt.Errorf("%d classes; a softmax needs two or more", classes)
	}
	return s.fit(ctx, labels{class: class, classes: classes}, &opts)
}

func (s *Solver) fit(ctx context.Context, l labels, opts *Options) (result *Result, err error) {
	err = s.with(ctx, l, opts, func(f *fit) error {
		result, err = s.run(ctx, f)
		return err
	})
	if errors.Is(err, errClosed) {
		return nil, err
	}
	return result, err
}

// CriticalLambda returns the least λ at which the optimum for these labels and options
// has every weight zero, or at its prior. It is +Inf without an L1 part.
func (s *Solver) CriticalLambda(ctx context.Context, y []float64, opts Options) (lambda float64, err error) {
	opts.Start, opts.StartIntercept, opts.Lambda = nil, 0, 1
	err = s.with(ctx, labels{y: y, classes: 1}, &opts, func(f *fit) error {
		lambda = math.Inf(1)
		if opts.L1Ratio > 0 {
			lambda = f.steepestAtZero(ctx) / opts.L1Ratio
		}
		return ctx.Err()
	})
	return lambda, err
}

// with checks a problem, and calls use with a workspace that is set up for it.
func (s *Solver) with(ctx context.Context, l labels, opts *Options, use func(f *fit) error) error {
	s.open.RLock()
	defer s.open.RUnlock()
	if s.a == nil {
		return errors.New("the solver is closed, or was not made by New")
	}
	if s.x.Rows() != s.rows {
		return errClosed
	}
	if err := opts.check(l, s.a, s.width()); err != nil {
		return err
	}
	err := fault.Guard(func() error {
		a, centres := s.a, []prepare.Centre(nil)
		if opts.Intercept {
			a, centres = s.centredMatrix(ctx)
		}
		if opts.L1Ratio > 0 || opts.Schedule == Paper {
			a = a.Unfolded // only an L2 penalty lets columns fold, and the paper's steps take plain rows
		}
		if l.softmax() {
			a = a.ForSoftmax(ctx)
		}
		f := s.workspace(a, l.classes)
		defer s.release(f)
		f.centres = centres
		f.reset(l, opts)
		if err := f.importPrior(ctx, s.callersColumns()); err != nil {
			return err
		}
		return use(f)
	})
	if s.x.Rows() != s.rows {
		return errClosed
	}
	return err
}

var errClosed = errors.New("the data set was closed; close it only after the last fit")

// width returns the number of columns that the caller's weights cover.
func (s *Solver) width() int {
	if s.compact {
		return s.a.Unfolded.Cols
	}
	return s.cols
}

// callersColumns lists the caller's column for each of the unfolded matrix. It is nil if they agree.
func (s *Solver) callersColumns() []int32 {
	if s.compact {
		return nil
	}
	return s.a.Used
}

func (s *Solver) run(ctx context.Context, f *fit) (*Result, error) {
	f.importStart(s.callersColumns())
	if err := f.minimize(ctx); err != nil {
		return nil, err
	}
	result := f.export(s.callersColumns(), s.width())
	for j, weight := range s.config.Fixed {
		if s.callersColumns() != nil && int(j) < s.cols && f.classes == 1 { // it may be unused
			result.Weights[j] = weight
		}
	}
	if result.Stop == Cancelled {
		return result, cmp.Or(ctx.Err(), errOtherShard)
	}
	return result, nil
}

var errOtherShard = fmt.Errorf("on another shard: %w", context.Canceled)

func (s *Solver) workspace(a *rows.Matrix, classes int) *fit {
	s.mu.Lock()
	defer s.mu.Unlock()
	at := slices.IndexFunc(s.idle, func(f *fit) bool { return f.objective.A == a && f.classes == classes })
	if at < 0 {
		return newFit(a, classes, &s.arena)
	}
	f := s.idle[at]
	s.idle = slices.Delete(s.idle, at, at+1)
	return f
}

func (s *Solver) release(f *fit) {
	f.release()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.idle = append(s.idle, f)
}
