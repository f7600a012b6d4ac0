package objective

import (
	"math"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/solver/internal/linalg"
)

const (
	// Rounding covers the relative error of the loss kernels and of the last few operations.
	Rounding = 1e-13
	// What underflow can hide in the length of a vector, and in the objective.
	hiddenLength, hiddenObjective = 1e-150, 1e-200
	smallestNormal                = 0x1p-1022
	// Margins that may be off by more than this bound nothing.
	maxMarginError = 0.01
	// lengthSafety covers the rounding in the lengths of the rows.
	lengthSafety = 1.01
)

// worstCase returns the evidence that needs no pass over the matrix.
func (f *Function) worstCase(at *Point) evidence {
	w, sum := f.Weights(at.W), exact.Gamma(f.additions(at)+f.A.MostEntries+20)
	e := evidence{
		sizes:     sizes{loss: at.Loss, penalty: f.Penalty.Value(w), weights: linalg.Norm(w)},
		residual:  f.Penalty.residual(w, f.Weights(at.Grad)),
		objective: at.Objective, linear: at.Objective, slack: f.objectiveError(at),
		margin: at.Margin, interceptGradient: f.Intercepts(at.Grad), pull: f.pull(at.Loss),
	}
	e.gradientError = sum*e.pull + exact.Gamma(f.A.MostEntries+8)*f.Penalty.L2*e.weights + f.gradientFloor(at.Loss)
	e.interceptError = sum*min(at.Loss, 1) + f.Loss.absoluteError(at.Loss)
	e.shrinking = f.shrinking(at, e.steepest+e.gradientError)
	return e
}

// shrinking says what it costs the rows that their slopes shrink by a share c: at most c²·odds + c·loss.
//
// If a row gives its own class the probability hit, it pays at most c²·(1 − hit)/hit, and at most c times its loss.
// Each row counts in one of the two sums.
type shrinking struct{ odds, loss float64 }

// shrinking sorts the rows to suit the share that brings a derivative of steepest down to the L1 penalty.
func (f *Function) shrinking(at *Point, steepest float64) (s shrinking) {
	// The slopes resolve no lower hit than this, and half of a higher one leaves room for their rounding.
	const resolved, safety = 2e-9, 2
	if f.Penalty.L1 == 0 {
		return s
	}
	least := max(1-f.Penalty.L1/steepest, resolved)
	for i, slope := range at.Slope {
		weight, size := slice.OrOne(f.Logistic.Weight, i), math.Abs(slope)
		if weight-size > least*weight {
			s.odds += size * (weight / (weight - size))
		} else {
			s.loss += weight * (math.Abs(at.Margin[i]) + 1)
		}
	}
	return shrinking{safety * s.odds / f.Mass, s.loss / f.Mass}
}

// gradientFloor is the error of the gradient that no exact sum removes.
func (f *Function) gradientFloor(loss float64) float64 {
	mean, most := f.Loss.absoluteError(loss), f.Loss.absoluteError(math.Inf(1))
	return min(mean*math.Sqrt(f.A.LargestSquare), most*math.Sqrt(f.MeanSquare)) + hiddenLength
}

// pull bounds the weighted mean of ‖slope‖·‖row‖, since a slope is at most its loss, and at most 1.
func (f *Function) pull(loss float64) float64 { return f.pullWith(loss, 0) }

// pullWith is pull for rows whose squared lengths are greater by extra.
func (f *Function) pullWith(loss, extra float64) float64 {
	loss += f.Loss.absoluteError(loss)
	pull := min(loss*math.Sqrt(f.A.LargestSquare+extra), math.Sqrt(loss)*math.Sqrt(f.MeanSquare+extra))
	if f.Width > 1 {
		pull *= 2 // the other classes' slopes add up to the row's own
	}
	return lengthSafety*pull + hiddenLength
}

// marginEffect bounds what margins with the given marginError do to the loss.
func (f *Function) marginEffect(marginError, loss float64) float64 {
	var ones float64
	if f.Intercept {
		ones++
	}
	if f.HasOffsets() {
		ones++
	}
	if !(marginError*math.Sqrt(f.A.LargestSquare+ones) <= maxMarginError) {
		return math.Inf(1)
	}
	return marginError * f.pullWith(loss, ones) * math.Exp(2*maxMarginError)
}

// objectiveError bounds the error of at.Objective.
func (f *Function) objectiveError(at *Point) float64 {
	sums := exact.Gamma(f.A.AllRows*f.Width/(linalg.BlockSize/2) + f.Shards.Count() + 2*len(at.W) + 2*f.A.MostEntries)
	relative := (Rounding + sums) * at.Objective
	weights := f.marginEffect(at.MarginError, at.Loss) + f.priorError(at.Objective-at.Loss+relative)
	return weights + relative + f.Loss.absoluteError(at.Loss) + hiddenObjective
}

// Noise returns the usual rounding in an objective of this size. A rise within it is no rise.
func (f *Function) Noise(objective float64) float64 {
	const relative = 1e-14
	return relative*objective + f.Loss.absoluteError(objective)
}
