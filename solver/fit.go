package solver

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/design"
)

// rounding is added to every gap, to cover the error of computing it.
const rounding = 1e-13

// stream is the half of the random state that the seed does not set.
const stream = 0x616e697461

// fit is the state that both schedules share: the snapshot and the proof.
// Its memory is reused by later fits.
type fit struct {
	a          *design.Matrix
	products   *design.Products
	opts       Options
	random     rand.PCG
	mass       float64 // Σ ωᵢ
	meanSquare float64 // the mean squared length of a row; 1 if all are empty

	// The snapshot. A row's scale is folded into its label, so margins and slopes
	// are those of the unscaled row, in which the intercept's column is unit.
	at        fused.Anchor
	unit      []float64
	w, grad   []float64
	intercept float64
	now       Progress
	stop      Stop

	lower  float64 // the best lower bound on f* so far
	visits float64 // rows visited

	tuned *tuned
	paper *paper
}

func newFit(a *design.Matrix) *fit {
	f := &fit{a: a, products: a.NewProducts()}
	f.at.Rows = a.Rows
	f.at.Y, f.at.Margin, f.at.Slope = f.perRow(), f.perRow(), f.perRow()
	f.w, f.grad = f.perColumn(), f.perColumn()
	return f
}

func (f *fit) perRow() []float64    { return scratch.Large[float64](f.a.Len()) }
func (f *fit) perColumn() []float64 { return scratch.Large[float64](f.a.Cols) }
func (f *fit) rows() float64        { return float64(f.a.Len()) }

func (f *fit) weight(i int) float64 {
	if f.at.Weight == nil {
		return 1
	}
	return f.at.Weight[i]
}

// start makes the starting point the snapshot, all but its gradient.
func (f *fit) start(ctx context.Context, y []float64, opts Options) error {
	opts.Tolerance, opts.MaxPasses = cmp.Or(opts.Tolerance, DefaultTolerance), cmp.Or(opts.MaxPasses, DefaultMaxPasses)
	f.opts, f.at.Weight = opts, opts.RowWeights
	f.random.Seed(opts.Seed, stream)
	f.now, f.stop, f.lower, f.visits, f.intercept = Progress{GradientNorm: math.Inf(1)}, 0, 0, 0, 0

	var mass, square float64
	for i, scale := range f.a.Scale {
		f.at.Y[i] = y[i] * scale
		mass, square = mass+f.weight(i), square+f.weight(i)*f.a.Square[i]
	}
	f.mass, f.meanSquare = mass, cmp.Or(square/mass, 1)

	clear(f.w)
	clear(f.at.Margin)
	if opts.Start != nil {
		f.a.Import(f.w, opts.Start)
		// Even a cancelled fit must know the objective of what it returns.
		f.products.Mul(context.WithoutCancel(ctx), f.at.Margin, f.w)
	}
	if opts.Intercept {
		f.startIntercept()
	}
	if f.evaluate(); !(f.now.Objective <= math.MaxFloat64) {
		return errors.New("the objective at the starting point is not finite")
	}
	return nil
}

// evaluate sets the snapshot's slopes and objective from its weights and margins.
func (f *fit) evaluate() {
	f.now.Objective = f.objective(f.meanLoss(f.at.Margin, f.at.Slope), kernels.SquaredNorm(f.w))
}

// meanLoss returns the loss at the given margins, and writes their slopes.
func (f *fit) meanLoss(margin, slope []float64) float64 {
	return fused.Slopes(slope, margin, f.at.Y, f.at.Weight) / f.mass
}

// objective returns f for a mean loss and ‖w‖² = square.
func (f *fit) objective(loss, square float64) float64 { return loss + f.opts.Lambda/2*square }

// snapshot completes the snapshot with its gradient and its gap, reports it,
// and tells whether the fit goes on.
func (f *fit) snapshot(ctx context.Context) bool {
	provable := !f.opts.Intercept || f.solveIntercept(ctx)
	f.products.MulTrans(ctx, f.grad, f.at.Slope)
	if f.cancelled(ctx) {
		f.now.GradientNorm = math.Inf(1)
		return false
	}
	kernels.Scale(1/f.mass, f.grad)
	kernels.Axpy(f.opts.Lambda, f.w, f.grad)
	square := kernels.SquaredNorm(f.grad)
	if f.opts.Lambda > 0 && provable {
		// Strong convexity gives f − f* ≤ ‖∇f‖²/2λ. It is the duality gap.
		f.lower = max(f.lower, f.now.Objective*(1-rounding)-square/(2*f.opts.Lambda))
	}
	f.visits += f.rows()
	f.now.Snapshots++
	f.now.GradientNorm = math.Sqrt(square)
	f.now = f.progress(f.now)
	if f.opts.OnSnapshot != nil {
		f.opts.OnSnapshot(f.now)
	}
	switch {
	case f.now.Gap <= f.opts.Tolerance:
		f.stop = Proven
	case f.opts.Lambda == 0 && provable && f.now.GradientNorm <= f.opts.Tolerance*min(1, math.Sqrt(f.meanSquare)):
		f.stop = SmallGradient
	}
	return f.stop == 0
}

// progress brings the gap and the cost of a snapshot up to date.
func (f *fit) progress(p Progress) Progress {
	p.Passes, p.Steps, p.Snapshots, p.Gap = f.visits/f.rows(), f.now.Steps, f.now.Snapshots, math.Inf(1)
	if f.lower > 0 {
		p.Gap = max(rounding, (p.Objective-f.lower)/f.lower)
	}
	return p
}

func (f *fit) cancelled(ctx context.Context) bool {
	if ctx.Err() != nil {
		f.stop = Cancelled
	}
	return f.stop == Cancelled
}

// stepsLeft returns how many rows may be drawn, with a pass kept for the snapshot.
func (f *fit) stepsLeft() float64 { return (f.opts.MaxPasses-1)*f.rows() - f.visits }

func (f *fit) countSteps(rows int) {
	f.visits += float64(rows)
	f.now.Steps += int64(rows)
}

func (f *fit) result() *Result {
	return &Result{Weights: f.a.Export(f.w), Intercept: f.intercept, Stop: f.stop, Progress: f.progress(f.now)}
}
