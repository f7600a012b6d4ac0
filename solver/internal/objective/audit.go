package objective

import (
	"context"
	"math"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/solver/internal/linalg"
)

// auditor measures a snapshot's rounding. It works on the caller's own rows, on the weights as the caller
// will get them, and in twice the precision.
type auditor struct {
	f       *Function
	rows    Rows // at the true margins
	w, grad []float64
	sums    []exact.Sum
}

func newAuditor(f *Function) *auditor {
	size := (f.A.Unfolded.Cols + 1) * f.Width
	return &auditor{
		f: f, rows: f.NewRows(), sums: scratch.Dirty[exact.Sum](f.Arena, size),
		w: scratch.Dirty[float64](f.Arena, size), grad: scratch.Dirty[float64](f.Arena, size),
	}
}

// audit returns measured evidence for at, and gives at the measured gradient.
//
// The margins that steps have kept are left alone while they are close: they
// resolve finer moves than the weight of a huge column can.
func (p *Proof) audit(ctx context.Context, at *Point) evidence {
	if p.auditor == nil {
		p.auditor = newAuditor(p.f)
	}
	f, u := p.f, p.auditor
	f.SetRows(ctx, at)
	e := u.measureObjective(ctx, at)
	if drift := e.objective - e.linear; !(drift <= max(p.tolerance/4, Rounding)*e.objective) && ctx.Err() == nil {
		slice.Copy(at.Margin, u.rows.Margin)
		f.EvaluateRows(&at.Rows)
		f.SetLoss(at, at.Loss)
		p.Block.Solve(ctx, at, math.Inf(1), 0)
		e = u.measureObjective(ctx, at)
	}
	u.measureGradient(ctx, at, &e)
	return e
}

func (u *auditor) measureObjective(ctx context.Context, at *Point) (e evidence) {
	f, w := u.f, u.f.Weights(u.w)
	f.A.Unfold(w, f.Weights(at.W), f.Width)
	f.ToCallers(w)
	f.A.Unfolded.ExactMul(ctx, u.rows.Margin, w, f.Intercepts(at.W), f.givenOffsets)
	f.FromCallers(w)
	if ctx.Err() != nil {
		return e
	}
	f.EvaluateRows(&u.rows)
	f.EvaluateRows(&at.Rows) // in one pairwise sum

	var shift exact.Sum
	var size float64
	for i, kept := range at.Margin {
		margin := u.rows.Margin[i]
		shift.AddProduct(at.Slope[i], margin-kept)
		size += (math.Abs(at.Slope[i]) + math.Abs(u.rows.Slope[i])) * (math.Abs(margin) + math.Abs(margin-kept))
	}
	e.sizes, e.margin = sizes{loss: u.rows.Loss, penalty: f.Penalty.exactValue(w), weights: linalg.Norm(w)}, u.rows.Margin
	e.objective = e.loss + e.penalty
	e.linear = at.Loss + f.Shards.Total(shift.Value())/f.Mass + e.penalty

	last := exact.Gamma(2+f.Shards.Count()) * f.Shards.Total(size) / f.Mass
	loss := max(e.loss, at.Loss)
	sums := f.marginEffect(square(exact.Gamma(f.A.MostEntries+4))*(linalg.Norm(at.W)+f.priorLength+f.A.FixedSize), loss)
	relative := Rounding + exact.Gamma(f.Shards.Count())
	e.slack = last + sums + relative*(loss+e.penalty) + f.Loss.absoluteError(loss) + hiddenObjective
	return e
}

func (u *auditor) measureGradient(ctx context.Context, at *Point, e *evidence) {
	f := u.f
	f.A.Unfolded.ExactMulTrans(ctx, u.sums, at.Slope, f.Width)
	if ctx.Err() != nil {
		return
	}
	for j, sum := range u.sums {
		u.grad[j] = sum.Value() / f.Mass
	}
	f.divideByScales(u.grad)
	f.clearFixed(u.grad)
	for i, square := range f.A.Square {
		e.pull += math.Sqrt(square) * linalg.Norm(at.Slope[i*f.Width:][:f.Width])
	}
	e.pull = lengthSafety*f.Shards.Total(e.pull)/f.Mass + hiddenLength
	// Each shard's sum is rounded once, and so is the sum of them.
	last, sums := exact.Gamma(f.Shards.Count()+9), square(exact.Gamma(f.A.AllRows+4))
	w, grad, intercepts := f.Weights(u.w), f.Weights(u.grad), f.Intercepts(u.grad)
	e.interceptError, e.gradientError = f.Loss.slopeError(f, at.Slope)
	e.gradientError += last*(f.Shards.Total(linalg.Norm(grad))+f.Penalty.L2*e.weights) + sums*f.pull(at.Loss) + hiddenLength
	e.interceptError += last*f.Shards.Total(linalg.Norm(intercepts)) + sums*min(at.Loss, 1)
	f.Shards.SumColumns(u.grad)
	for j, v := range w {
		grad[j] += f.Penalty.L2 * v
	}
	if !f.Intercept {
		clear(intercepts)
	}
	e.residual, e.interceptGradient = f.Penalty.residual(w, grad), intercepts
	e.shrinking = f.shrinking(at, e.steepest+e.gradientError)
	f.A.Fold(f.Weights(at.Grad), grad, f.Width)
	copy(f.Intercepts(at.Grad), intercepts)
}
