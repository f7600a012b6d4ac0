// Package solver fits binary logistic regression with ANITA, Zhize Li's
// loopless accelerated variance-reduced gradient method. It minimises
//
//	f(w, b) = Σ ωᵢ·log(1 + exp(−yᵢ·(aᵢ·w + b))) / Σ ωᵢ + (λ/2)·‖w‖²
//
// over the weights w, and over the intercept b if one is asked for. For λ > 0
// it stops on a proven bound on the distance to the optimum.
//
// The same data, options, thread count and back end give the same bits.
package solver

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/anita/anita/solver/internal/design"
	"github.com/anita/anita/sparse"
)

// Config holds what all fits on one matrix share.
type Config struct {
	// Normalize treats each row as scaled to unit length.
	Normalize bool
	// Threads is the most goroutines that the preparation and the snapshots
	// use. Below 2, none is started.
	Threads int
}

// Solver is a matrix prepared for any number of fits, which may run at once.
type Solver struct {
	a    *design.Matrix
	cols int

	mu   sync.Mutex
	idle []*fit // workspaces that earlier fits have left
}

// New prepares x. It copies x only if that removes many columns, and never
// copies a mapped one.
func New(ctx context.Context, x *sparse.Matrix, config Config) (*Solver, error) {
	if x == nil || x.Rows() == 0 {
		return nil, errors.New("the matrix has no rows")
	}
	if x.Rows() > math.MaxInt32-1 {
		return nil, fmt.Errorf("%d rows; the limit is %d", x.Rows(), math.MaxInt32-1)
	}
	a, err := design.New(ctx, x, config.Normalize, config.Threads)
	if err != nil {
		return nil, err
	}
	return &Solver{a: a, cols: x.Cols()}, nil
}

// Fit minimises f for the labels y, which are +1 or −1.
//
// Stopping short of the tolerance is no error: see [Result.Stop]. If ctx ends
// first, Fit returns the best snapshot so far together with ctx's error.
func (s *Solver) Fit(ctx context.Context, y []float64, opts Options) (*Result, error) {
	if s.a == nil {
		return nil, errors.New("the solver was not made by New")
	}
	if err := opts.check(y, s.a.Len(), s.cols); err != nil {
		return nil, err
	}
	f := s.workspace()
	defer s.release(f)
	if err := f.start(ctx, y, opts); err != nil {
		return nil, err
	}
	if opts.Schedule == Paper {
		f.runPaper(ctx)
	} else {
		f.runTuned(ctx)
	}
	result := f.result()
	if result.Stop == Cancelled {
		return result, ctx.Err()
	}
	return result, nil
}

func (s *Solver) workspace() *fit {
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := len(s.idle) - 1; last >= 0 {
		f := s.idle[last]
		s.idle = s.idle[:last]
		return f
	}
	return newFit(s.a)
}

func (s *Solver) release(f *fit) {
	f.opts, f.at.Weight = Options{}, nil // let go of the caller's slices
	s.mu.Lock()
	defer s.mu.Unlock()
	s.idle = append(s.idle, f)
}
