package solver

import (
	"context"
)

// Only the snapshot that proves a fit needs the exact matrix. Those before it may use the compact rows.

const (
	// The rounded problem's optimum has about this gap, so there is no use in going further on it.
	finestRoundedGap = 3e-8
	// A fit whose gap is within this factor of the aim has too few snapshots left to gain.
	roundedFrom = 100
	// Rounding ends when the estimated gap is this share of the tolerance, which leaves room for the difference.
	roundedAim = 0.9
	// It also ends after this many snapshots in a row that have gained next to nothing.
	roundedPatience = 3
	// It ends in time for an epoch and an exact snapshot, which take up to this many passes.
	roundedReserve = 5
)

// rounding is the state of a fit's rounded snapshots.
type rounding struct {
	due bool // they are to start with the next epoch

	objective, excess float64 // the lowest yet
	idle              int
}

// startRounding turns to rounded snapshots, if they will pay.
func (f *fit) startRounding(ctx context.Context) {
	o := f.objective
	f.rounding.due = false
	suits := o.Logistic != nil && o.Penalty.L2 > 0 && o.Shards == nil && o.A.RoundingPays() && f.Block.Stiff() == 0
	far := f.snapshots == 0 || f.Excess > roundedFrom*max(1, finestRoundedGap/f.Tolerance)
	if suits && far && f.Budget.Left() >= 2*roundedReserve*f.Budget.Rows {
		o.Products.Round(ctx)
	}
}

// doneRounding reports whether the snapshot was a rounded one, and should be the last such.
func (f *fit) doneRounding() bool {
	if !f.objective.Products.Rounded() {
		return false
	}
	r, now := &f.rounding, f.status
	r.idle++
	if now.Objective < r.objective*(1-f.Tolerance/100) || now.Excess < gradientGain*r.excess {
		r.idle = 0
	}
	r.objective, r.excess = min(r.objective, now.Objective), min(r.excess, now.Excess)
	reached := now.Excess <= max(roundedAim, finestRoundedGap/f.Tolerance)
	return reached || r.idle == roundedPatience || f.Budget.Left() < roundedReserve*f.Budget.Rows
}

// stopRounding evaluates the snapshot on the exact matrix, and keeps to that.
func (f *fit) stopRounding(ctx context.Context) {
	f.objective.Products.BeExact()
	f.Block.Forget() // the earlier moves have rounded margins
	f.stall = newStall()
	f.objective.Evaluate(ctx, f.At)
	if !f.cancelled(ctx) {
		f.status = f.proof.Unchecked(f.At)
	}
}
