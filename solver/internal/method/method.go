// Package method is the contract between the solver's loop and the methods in the folders below it.
package method

import (
	"context"
	"math/rand/v2"

	"github.com/anita/anita/solver/internal/block"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/stiff"
)

// The names of the methods, as results give them.
const (
	ANITA          = "anita"
	Newton         = "newton"
	Dual           = "dual"
	ProximalNewton = "proximal-newton"
)

// Method moves the snapshot. The loop owns the gradient, the proof, stopping and the best point.
// A Method serves one fit at a time, and keeps its memory for the next.
type Method interface {
	Name() string
	// Start forgets any earlier fit.
	Start(s *State) Needs
	// Advance runs one epoch, and moves s.At. It keeps the margins and the objective
	// up to date, but need not set the gradient. If ctx ends, it returns early.
	// It returns false if the budget has no room for an epoch.
	Advance(ctx context.Context, s *State) bool
}

// Snapshotter is a Method that evaluates its own snapshots. Its Advance need set only the weights.
type Snapshotter interface {
	// Snapshot completes at, the gradient included.
	Snapshot(ctx context.Context, at *objective.Point)
}

// Dualist is a Method that has dual variables of its own, which may prove more than the snapshot's slopes do.
type Dualist interface {
	// Tangents returns a point with the margins at which the loss has those slopes, or nil if they cannot end the fit.
	// Its other vectors are room to work in, until the next use of the block.
	Tangents(s *State) *objective.Point
}

// Needs is what a method asks of the loop.
type Needs struct {
	// Gradient says that the first epoch needs the gradient. Every later one gets it.
	Gradient bool
	// Bare says that the method can start from a bare point.
	Bare bool
	// BestKept says that an epoch can raise the objective, so the loop must keep the best point.
	BestKept bool
	// FewProducts says that the method asks the matrix for only a few products.
	FewProducts bool
	// RoundedWillDo says that snapshots may use the compact rows, until one has to prove the result.
	RoundedWillDo bool
}

// State is what the loop shares with the method that is running.
type State struct {
	// At is the snapshot.
	At *objective.Point
	// HasGradient says that the last epoch has set the gradient of At too.
	HasGradient bool
	// Cold says that the fit started from zero weights, and that no epoch has run yet.
	Cold      bool
	Tolerance float64
	// Excess estimates the snapshot's gap, divided by Tolerance.
	Excess       float64
	GradientNorm float64
	// Gap is what has been proven of the snapshot.
	Gap float64

	Block  *block.Block
	Stiff  stiff.Set
	Budget Budget
	Random rand.PCG
}

// Budget counts the work of a fit on all shards, in rows of the mean length.
type Budget struct {
	Rows      float64 // in one pass
	MaxPasses float64

	// Visits counts all the work, and Steps the rows that were stepped on.
	Visits, Steps float64
}

// Left returns how many rows may still be visited. It keeps a pass back for the snapshot.
func (b *Budget) Left() float64 { return (b.MaxPasses-1)*b.Rows - b.Visits }

// Visit counts work, as far as the limit has room.
func (b *Budget) Visit(rows float64) { b.Visits += min(rows, max(b.Left(), 0)) }

// Step counts rows that were stepped on, each as likely as any other.
func (b *Budget) Step(rows float64) {
	b.Visits += rows
	b.Steps += rows
}
