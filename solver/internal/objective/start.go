package objective

import (
	"context"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
)

const (
	// A start is cut by this factor at a time. A finer one would cost more evaluations than it saves epochs.
	startCut = 0.5
	// Cutting ends once it gains less than this share of the objective.
	leastStartGain = 1e-3
)

// ShrinkStart scales a starting point down for as long as that lowers the objective, and reports whether
// it has ended at zero. Weights that are far too large leave no row with curvature, where every method
// crawls. Margins follow the scale, so this needs no pass over the matrix. trial is room to work in.
func (f *Function) ShrinkStart(ctx context.Context, at *Point, trial *Rows) (zero bool) {
	// The objective is convex, so cutting can help only if it rises with the scale.
	weights := f.Weights(at.W)
	l1 := f.Penalty.L1Change(weights, weights, 0, 1)
	l2 := f.Penalty.L2 / 2 * kernels.SquaredNorm(weights)
	slice.Copy(trial.Margin, at.Margin)
	f.addOffsets(-1, trial.Margin)
	rise := f.Shards.Total(kernels.Dot(at.Slope, trial.Margin))/f.Mass + l1 + 2*l2
	if rise*(1-startCut) <= leastStartGain*at.Objective {
		return false
	}
	scale := 1.0
	for ctx.Err() == nil {
		slice.Copy(trial.Margin, at.Margin)
		kernels.Scale(startCut, trial.Margin)
		f.addOffsets(1-startCut, trial.Margin)
		f.EvaluateRows(trial)
		next := scale * startCut
		value := trial.Loss + next*(l1+next*l2)
		if !(value < (1-leastStartGain)*at.Objective) {
			break
		}
		at.Rows, *trial = *trial, at.Rows
		at.Objective, scale = value, next
	}
	kernels.Scale(scale, at.W) // exactly, as the margins were
	at.MarginError *= scale

	slice.Clear(trial.Margin)
	f.addOffsets(1, trial.Margin)
	f.EvaluateRows(trial)
	zero = at.Objective > trial.Loss
	if zero {
		slice.Clear(at.W)
	}
	if zero || f.HasOffsets() { // margins with offsets were rounded at each cut
		f.Evaluate(ctx, at)
	}
	return zero
}
