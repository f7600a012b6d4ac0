package solver

import (
	"context"
	"math"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/solver/internal/objective"
)

// bestPoint is the best snapshot so far, for a method that can get worse.
type bestPoint struct {
	w      []float64
	status objective.Status // its Objective is +Inf while there is none
}

func (f *fit) keepBest() {
	if f.needs.BestKept && f.status.Objective <= f.best.status.Objective {
		f.best.status = f.status
		f.objective.Resize(len(f.At.W), &f.best.w)
		slice.Copy(f.best.w, f.At.W)
	}
}

func (f *fit) restoreBest() {
	if !f.stop.Converged() && f.best.status.Objective < f.status.Objective {
		f.status = f.best.status
		slice.Copy(f.At.W, f.best.w)
	}
}

// A fit has stalled after patience snapshots in which its gradient did not fall by
// gradientGain. Less patience gives up on gradients that fall in fits and starts.
const patience, gradientGain = 50, 0.9

// A gain counts if it exceeds the objective's allowance for rounding, or else this share of the tolerance.
// With more, a fit that crawls to its proof is cut short; with none, drifting margins keep a stalled one going.
const driftShare = 1e-4

// stall holds the lowest values yet, and how many snapshots have not lowered either.
type stall struct {
	objective, gradient float64
	idle                int
}

func newStall() stall { return stall{objective: math.Inf(1), gradient: math.Inf(1)} }

// checkProgress changes the method of a fit whose snapshots have long stopped getting better, or else ends it.
func (f *fit) checkProgress(ctx context.Context) {
	s, now := &f.stall, f.status
	s.idle++
	// Margins that drift from their weights show gains that are not there.
	noise := max(objective.Rounding*now.Objective, min(now.Upper-now.Objective, driftShare*f.Tolerance*now.Objective))
	if now.Objective < s.objective-noise || now.GradientNorm < gradientGain*s.gradient {
		*s = stall{objective: min(s.objective, now.Objective), gradient: min(s.gradient, now.GradientNorm)}
	}
	if s.idle < patience {
		return
	}
	if next := f.chooser.afterStall(&f.State, f.running); next != nil {
		f.start(ctx, next)
		return
	}
	atRounding := now.AtRounding || f.shiftError() > f.Tolerance*now.Objective/2
	atFloor := atRounding && now.Excess*f.Tolerance < f.proof.Gap(now.Upper)/2
	switch {
	case f.needs.BestKept && !atFloor:
		// The paper's schedule may well go this long without a new best, and then gain.
	case atRounding:
		f.stop = Stalled
	default:
		f.stop = NoProgress
	}
}
