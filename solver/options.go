package solver

import (
	"errors"
	"fmt"
	"math"
)

// Schedule chooses ANITA's parameters.
type Schedule int

const (
	// Tuned derives batches, sampling, step and momentum from the data, and
	// never lets a snapshot get worse.
	Tuned Schedule = iota
	// Paper is Algorithm 1 exactly: Theorem 1 for λ = 0, and Theorem 2 for λ > 0.
	Paper
)

// The values that zero stands for in [Options].
const (
	DefaultTolerance = 1e-6
	DefaultMaxPasses = 10_000
)

// Options describe one fit.
type Options struct {
	// Lambda is the penalty λ. Zero means none. LIBLINEAR's and scikit-learn's
	// C corresponds to λ = 1/(C·Σ ωᵢ).
	Lambda float64
	// Intercept adds an unpenalised intercept. The Paper schedule has none.
	Intercept bool
	// RowWeights holds ωᵢ ≥ 0 for each row. Nil means 1.
	RowWeights []float64

	// Tolerance is the bound on (f − f*)/f* to prove. For λ = 0 there is no
	// such bound, and it limits ‖∇f‖ instead, scaled down if the rows are
	// shorter than 1.
	Tolerance float64
	// MaxPasses limits [Progress.Passes]. The first pass is always made.
	MaxPasses float64
	Schedule  Schedule
	Seed      uint64

	// Start and StartIntercept are the point to start from. Nil means zero.
	// What cannot affect a margin, such as an empty column, may be dropped.
	Start          []float64
	StartIntercept float64

	// OnSnapshot, if set, is called with each snapshot. The starting point is the
	// first, except that the tuned schedule steps away from a nil Start before it.
	OnSnapshot func(Progress)
}

func inRange(x, lo, hi float64) bool { return x >= lo && x <= hi }

// The range of a penalty or a row weight that keeps every sum finite.
const tiny, huge = 1e-100, 1e100

func (o *Options) check(y []float64, rows, cols int) error {
	switch {
	case o.Lambda != 0 && !inRange(o.Lambda, tiny, huge):
		return fmt.Errorf("λ is %v; it must be 0, or from %v to %v", o.Lambda, tiny, huge)
	case !inRange(o.Tolerance, 0, math.MaxFloat64):
		return fmt.Errorf("the tolerance is %v; it must be finite and not negative", o.Tolerance)
	case !(o.MaxPasses >= 0):
		return fmt.Errorf("the pass limit is %v; it must not be negative", o.MaxPasses)
	case o.Schedule != Tuned && o.Schedule != Paper:
		return fmt.Errorf("unknown schedule %d", o.Schedule)
	case o.Schedule == Paper && o.Intercept:
		return errors.New("the paper's theorems do not cover an unpenalised intercept; use the tuned schedule")
	case len(y) != rows:
		return fmt.Errorf("%d labels for %d rows", len(y), rows)
	case o.RowWeights != nil && len(o.RowWeights) != rows:
		return fmt.Errorf("%d row weights for %d rows", len(o.RowWeights), rows)
	case o.Start != nil && len(o.Start) != cols:
		return fmt.Errorf("%d starting weights for %d columns", len(o.Start), cols)
	}
	return o.checkRows(y)
}

func (o *Options) checkRows(y []float64) error {
	var present [2]bool
	for i, label := range y {
		if math.Abs(label) != 1 {
			return fmt.Errorf("row %d: the label is %v; it must be +1 or -1", i, label)
		}
		if o.RowWeights != nil {
			if w := o.RowWeights[i]; w == 0 {
				continue
			} else if !inRange(w, tiny, huge) {
				return fmt.Errorf("row %d: the weight is %v; it must be 0, or from %v to %v", i, w, tiny, huge)
			}
		}
		present[math.Float64bits(label)>>63] = true
	}
	switch {
	case !present[0] && !present[1]:
		return errors.New("every row has weight 0")
	case o.Intercept && present[0] != present[1]:
		return errors.New("one class only, so no finite intercept is best")
	}
	return nil
}
