// Package objective is the function that a fit minimises, and the proof of how
// close a point is to its minimum.
package objective

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
)

// Loss is a row's loss as a function of its margins, times the row's weight.
// Vectors over the rows have Function.Width numbers for each, from row first on.
//
// Logistic and Softmax are the only two. Steps, Hessians and the proof each have
// code for both, so the interface holds what they share and is no point of extension.
type Loss interface {
	// Classes is the number of margins of a row. Function.Width adds padding, which stays zero.
	Classes() int
	// Weights returns the row weights, or nil for 1.
	Weights() []float64
	// Evaluate sets slope to the derivatives at margin, and returns the summed loss.
	Evaluate(slope, margin []float64, first int) float64
	// Curve sets dst to x times each row's Hessian, where the loss has that slope.
	Curve(dst, x, slope []float64, first int)
	// Curvatures sets dst[i] to a typical eigenvalue of row i's Hessian.
	Curvatures(dst, slope []float64)
	// Smoothness sets dst[i] to a bound on the curvature that row i has near this
	// slope: at most headroom times its slope plus floor, and never above its global bound.
	Smoothness(dst, slope []float64, headroom, floor float64)

	// Imbalance returns the share by which the slopes of at must move to sum to zero,
	// if their means are within gradientError of residual.
	Imbalance(f *Function, at *Point, residual []float64, gradientError float64) float64
	// repair bounds what that move adds to the gap and to the gradient, per unit of share.
	repair(f *Function, margin, slope []float64, loss float64) (gap, gradient float64)
	// absoluteError bounds the mean rounding in the rows' losses and slopes that Rounding does not cover, given their mean loss.
	absoluteError(loss float64) float64
	// slopeError bounds what that does to the gradient of the intercepts and of the weights, from the slopes themselves.
	slopeError(f *Function, slope []float64) (intercepts, gradient float64)
}

// Problem is what differs between fits on one matrix.
type Problem struct {
	// Exactly one of the two losses is set.
	Logistic *Logistic
	Softmax  *Softmax

	Penalty   Penalty
	Intercept bool
	// Offsets, which may be nil, are added to the margins of a logistic loss.
	Offsets []float64

	prior        []float64 // w₀, by the columns of the unfolded matrix; nil for 0
	priorLength  float64   // ‖s·w₀‖
	givenOffsets []float64 // without the margins of the prior and of the fixed columns
}

// Function is the mean loss of a matrix's rows, plus a penalty.
//
// A vector over the columns has Width numbers for each, and then the
// intercepts, which are zero if there are none.
type Function struct {
	Problem

	Loss     Loss // the one that Problem sets
	A        *rows.Matrix
	Products *rows.Products
	Width    int
	Arena    *scratch.Arena // for the memory of all that works on f
	// Shards tells what a method, which sees only this shard's rows, needs to know of all. It is nil without shards.
	// Every shard must ask the same things in the same order.
	Shards *shard.Group

	Mass, LocalMass float64 // the sum of the row weights: of all shards, and of this one
	MeanSquare      float64 // the weighted mean squared length of a row

	// For rounding, the offsets count as a column of values up to 1, whose weight is largestOffset.
	largestOffset float64 // on all shards

	block   []float64 // from Block
	offsets []float64 // room for SetPrior
}

// New returns a function on a, to be completed by Reset.
func New(a *rows.Matrix, width int, arena *scratch.Arena) *Function {
	f := &Function{A: a, Products: a.NewProducts(arena), Width: width, Shards: a.Group, Arena: arena}
	f.block = f.Block()
	return f
}

// Reset makes f the function of a problem.
func (f *Function) Reset(p Problem) {
	f.Problem, f.LocalMass = p, float64(f.A.Len())
	f.Loss, f.givenOffsets = p.Logistic, p.Offsets
	if p.Softmax != nil {
		f.Loss = p.Softmax
	}
	if weights := f.Loss.Weights(); weights != nil {
		var mass exact.Sum
		for _, w := range weights {
			mass.Add(w)
		}
		f.LocalMass, f.MeanSquare = mass.Value(), kernels.Dot(weights, f.A.Square)
	} else {
		f.MeanSquare = linalg.Sum(f.A.Square)
	}
	f.Mass = f.Shards.Total(f.LocalMass)
	f.MeanSquare = f.Shards.Total(f.MeanSquare) / f.Mass
	var largest float64
	for _, offset := range p.Offsets {
		largest = max(largest, math.Abs(offset))
	}
	f.largestOffset = f.Shards.Max(largest)
}

// HasOffsets reports whether a row of any shard has an offset.
func (f *Function) HasOffsets() bool { return f.largestOffset+f.priorLength > 0 }

// addOffsets adds a multiple of the offsets to some margins.
func (f *Function) addOffsets(times float64, margin []float64) {
	if f.Offsets != nil {
		kernels.Axpy(times, f.Offsets, margin)
	}
}

// Block returns room for as much of a vector over the rows as is worked on at a time. It is whole rows.
func (f *Function) Block() []float64 {
	return scratch.Dirty[float64](f.Arena, max(1, linalg.BlockSize/f.Width)*f.Width)
}

// PerRow returns a vector over the rows, of arbitrary content.
func (f *Function) PerRow() []float64 { return scratch.Dirty[float64](f.Arena, f.A.Len()*f.Width) }

// PerColumn returns a vector over the columns, of arbitrary content.
func (f *Function) PerColumn() []float64 {
	return scratch.Dirty[float64](f.Arena, (f.A.Cols+1)*f.Width)
}

// Resize gives each vector the length n, and arbitrary content. It reuses their memory where that has room.
func (f *Function) Resize(n int, vectors ...*[]float64) {
	for _, v := range vectors {
		*v = scratch.Fit(f.Arena, *v, n)
	}
}

// Zeros is Resize for vectors that are to be zero.
func (f *Function) Zeros(n int, vectors ...*[]float64) {
	f.Resize(n, vectors...)
	for _, v := range vectors {
		slice.Clear(*v)
	}
}

// Weights returns the part of a vector over the columns that is penalised.
func (f *Function) Weights(v []float64) []float64 { return v[:len(v)-f.Width] }

// Intercepts returns the rest.
func (f *Function) Intercepts(v []float64) []float64 { return v[len(v)-f.Width:] }

// Rows holds what a point does to each row.
type Rows struct {
	Margin, Slope []float64
	Loss          float64 // the weighted mean
}

// NewRows returns room for a point's rows.
func (f *Function) NewRows() Rows { return Rows{Margin: f.PerRow(), Slope: f.PerRow()} }

// Point is weights, and what is known of the function there.
type Point struct {
	Rows

	W         []float64
	Grad      []float64 // of the loss and the L2 penalty
	Objective float64
	// MarginError bounds the rounding in each margin, divided by the length of its row.
	// The intercept and the offsets each count as a column of ones.
	MarginError float64

	// Bare says that Margin and Slope are not set, and that size holds the mean size of the slopes. SetRows sets them.
	Bare bool
	size float64
}

// NewPoint returns room for a point.
func (f *Function) NewPoint() *Point {
	return &Point{Rows: f.NewRows(), W: f.PerColumn(), Grad: f.PerColumn()}
}

// Margins sets dst to what the weights w add to the margins.
func (f *Function) Margins(ctx context.Context, dst, w []float64) {
	f.Products.Mul(ctx, dst, f.Weights(w), f.Width)
	if f.Intercept {
		f.shift(dst, f.Intercepts(w))
	}
}

// Length returns the length of a point's weights, with the prior's added, and the offsets' weight among them.
func (f *Function) Length(w []float64) float64 {
	return math.Hypot(linalg.Norm(w)+f.priorLength, f.largestOffset)
}

// MarginError returns Point.MarginError for the margins of weights that have the given length.
// It is +Inf while products are rounded.
// Folding a row and unfolding its weights each round about as much as the product does. Scaling adds a few roundings.
func (f *Function) MarginError(length float64) float64 {
	if f.Products.Rounded() {
		return math.Inf(1)
	}
	return exact.Gamma(3*f.A.MostEntries+20) * (length + hiddenLength)
}

// shift adds by to the margins of each row.
func (f *Function) shift(margin, by []float64) {
	repeated := f.block
	for done := copy(repeated, by); done < min(len(repeated), len(margin)); done *= 2 {
		copy(repeated[done:], repeated[:done])
	}
	for block := range slices.Chunk(margin, len(repeated)) {
		kernels.Axpy(1, repeated[:len(block)], block)
	}
}

// Evaluate sets everything in at from its weights, but for the gradient. If ctx ends, the objective is +Inf.
func (f *Function) Evaluate(ctx context.Context, at *Point) {
	at.Objective, at.Loss, at.MarginError, at.Bare = math.Inf(1), math.Inf(1), 0, true
	f.SetRows(ctx, at)
}

// SetRows is Evaluate for a bare point, and leaves any other alone. If ctx ends, the point stays bare.
func (f *Function) SetRows(ctx context.Context, at *Point) {
	switch {
	case !at.Bare:
		return
	case slice.AllZero(at.W):
		slice.Clear(at.Margin)
	default:
		f.Margins(ctx, at.Margin, at.W)
	}
	if ctx.Err() != nil {
		return
	}
	f.addOffsets(1, at.Margin)
	f.EvaluateRows(&at.Rows)
	f.SetLoss(at, at.Loss)
	at.Bare = false
}

// SetLoss completes a point whose margins are a fresh product, given its mean loss.
func (f *Function) SetLoss(at *Point, loss float64) {
	at.Loss = loss
	at.Objective = loss + f.Penalty.Value(f.Weights(at.W))
	at.MarginError = f.MarginError(f.Length(at.W))
}

// EvaluateRows sets the slopes and the loss from the margins.
func (f *Function) EvaluateRows(r *Rows) {
	r.Loss = f.Shards.Total(f.Loss.Evaluate(r.Slope, r.Margin, 0)) / f.Mass
}

// Gradient sets the gradient of at from its slopes.
func (f *Function) Gradient(ctx context.Context, at *Point) {
	grad := f.Weights(at.Grad)
	f.Products.MulTrans(ctx, grad, at.Slope, f.Width)
	for lo := 0; lo < len(grad); lo += 2 * linalg.BlockSize {
		hi := min(lo+2*linalg.BlockSize, len(grad))
		kernels.Scale(1/f.Mass, grad[lo:hi])
		kernels.Axpy(f.Penalty.L2, at.W[lo:hi], grad[lo:hi])
	}
	f.interceptGradient(at)
}

// interceptGradient sets the intercepts' part of the gradient.
func (f *Function) interceptGradient(at *Point) {
	grad := f.Intercepts(at.Grad)
	slice.Clear(grad)
	switch {
	case !f.Intercept:
		return
	case f.Width == 1:
		grad[0] = linalg.Sum(at.Slope)
	default:
		for block := range slices.Chunk(at.Slope, linalg.BlockSize*f.Width) {
			dense.Table(block, f.Width).MulTransVecAdd(grad, linalg.Ones[:len(block)/f.Width])
		}
	}
	f.Shards.Sum(grad)
	kernels.Scale(1/f.Mass, grad)
}
