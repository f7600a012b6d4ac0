package solver

// Schedule chooses ANITA's parameters.
type Schedule int

const (
	// Tuned derives batches, sampling, step and momentum from the data, and
	// never lets a snapshot get worse.
	Tuned Schedule = iota
	// Paper is Algorithm 1 exactly: Theorem 1 for λ = 0, and Theorem 2 for λ > 0.
	Paper
)

// Method says which methods a fit may run.
type Method int

const (
	// Auto picks what promises to be quickest for the data: ANITA, Newton's method or
	// dual coordinate ascent, and the proximal Newton method for an L1 penalty.
	Auto Method = iota
	// ANITA runs only ANITA. It takes no L1 penalty.
	ANITA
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
	// L1Ratio is R in the penalty λ·(R·‖w‖₁ + (1 − R)·‖w‖²/2), from 0 to 1. Above 0,
	// weights can be exactly zero; the Paper schedule, a softmax and shards do not take that.
	L1Ratio float64
	// Intercept adds an unpenalised intercept. The Paper schedule has none.
	Intercept bool
	// RowWeights holds ωᵢ ≥ 0 for each row. Nil means 1.
	RowWeights []float64
	// Offsets holds a fixed number for each row, which is added to its margin aᵢ·w + b.
	// Nil means 0. The Paper schedule and a softmax take none.
	Offsets []float64
	// Prior holds the weights w₀ that the penalty shrinks toward, one for each of [Result.Weights].
	// Nil means 0. The Paper schedule and a softmax take none.
	Prior []float64

	// Tolerance is the bound on (f − f*)/f* to prove. For λ = 0 there is no
	// such bound, and it limits ‖∇f‖ instead, scaled down if the rows are
	// shorter than 1.
	Tolerance float64
	// MaxPasses limits [Progress.Passes]. The first pass is always made.
	MaxPasses float64
	Method    Method
	// Schedule applies to ANITA. Paper implies that method.
	Schedule Schedule
	Seed     uint64

	// Start and StartIntercept are the point to start from. Nil means Prior.
	// What cannot affect a margin, such as an empty column, may be dropped.
	// The tuned schedule first scales down a start that is far too large, and may leave a Prior that is far off for zeros.
	Start          []float64
	StartIntercept float64
	// StartIntercepts stands in for StartIntercept in a softmax, with one for each class.
	StartIntercepts []float64

	// OnSnapshot, if set, is called with each snapshot. The starting point is the
	// first, except that the tuned schedule may step away from a nil Start before it.
	// It must not close the solver.
	OnSnapshot func(Progress)
}
