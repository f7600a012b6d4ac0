// Package schedule derives the parameters of each stochastic epoch from the
// snapshot: which rows to draw, how many, and the step size.
package schedule

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/precond"
)

const batch = fused.BatchRows

// How the step size follows θ, the share of an epoch's move that the search keeps.
// Retreating later wastes epochs that diverge; advancing sooner provokes them.
const (
	retreatBelow, retreatBy, leastTrust = 0.5, 0.6, 1e-3
	recoverAbove, recoverBy             = 0.9, 1.5
	advanceAbove, advanceBy, mostTrust  = 1.4, 1.2, 1.5
)

// A row is drawn by its smoothness near the snapshot. The loss's second derivative
// is at most its slope. Less headroom or floor lets a row whose margin shrinks
// or collapses during the epoch derail it; more wastes draws on settled rows.
const (
	headroom   = 1.5
	leastFloor = 0.05 // of the objective
)

const (
	// noiseLimit is the step size times the mean smoothness that a batch's noise
	// allows, for each of its rows. Too much noise shows rarely, and then costs several epochs.
	noiseLimit = 1.3
	// The mean of several walkers is less noisy, so each may take longer steps, and
	// on threads fewer. With shorter epochs still, more snapshots would be needed.
	averagedNoise, threadedLength = 1.3, 0.8

	// An epoch's length, in passes. Early snapshots go stale fast, and late ones cost more than steps.
	firstLength, lengthGrowth, longest, shortest = 0.4, 0.05, 2, 0.25
	// settleSteps, over the flattest direction's rate, is all the steps that are of use.
	settleSteps = 2

	// leastInterceptCoherence keeps the intercept moving when rows are orthogonal.
	leastInterceptCoherence = 0.05

	// firstRefresh is the first epoch with curvatures worth a pass over the matrix.
	firstRefresh = 2
	// refreshGrowth spaces the later ones, as curvatures settle.
	refreshGrowth = 3
	// A diagonal is of use only if an epoch moves the flattest direction by less than
	// slowEpoch. Otherwise it leads the weights out of the span of the rows, where only the penalty acts.
	slowEpoch = 0.035
)

// Epoch holds the parameters of a run of steps.
type Epoch struct {
	// Rows is how many rows each walker draws.
	Rows     float64
	StepSize float64
	// Mu is the penalty's largest curvature under the preconditioner.
	Mu float64
	// Row i is drawn in proportion to Score[i]. Total is their sum on this shard.
	Score []float64
	Total float64
	// Opening says that there is no snapshot yet, so the steps are plain SGD.
	Opening bool

	Preconditioner *precond.Diagonal
}

// Schedule plans the epochs of one fit.
type Schedule struct {
	f        *objective.Function
	diagonal precond.Diagonal
	probe    probe
	planned  Epoch

	walkers          float64 // of all shards
	epoch, refreshAt int
	// trust scales the step. As it falls, the plan returns to the global
	// smoothness and the small step that the theorems cover.
	trust float64
	// coherence is the share of the mean smoothness that lies in one direction,
	// which batching cannot average away.
	coherence float64

	score      []float64
	total      float64
	smoothness float64 // the mean of the scores; with shards, the largest such
	curvature  []float64
	arena      *scratch.Arena
}

// New returns a schedule for f.
func New(f *objective.Function, arena *scratch.Arena) *Schedule {
	s := &Schedule{f: f, score: scratch.Dirty[float64](arena, f.A.Len()), arena: arena}
	s.diagonal.Arena, s.probe.direction = arena, scratch.Dirty[float64](arena, f.A.Cols)
	return s
}

// Reset starts a fit.
func (s *Schedule) Reset() {
	s.epoch, s.refreshAt, s.trust = 0, firstRefresh, 1
	s.diagonal.Reset(s.f)
	s.diagonal.Intercept, s.walkers = 0, s.f.A.Group.Total(float64(s.f.A.Threads()))
}

// Learn ends an epoch of whose move the search kept the share theta.
func (s *Schedule) Learn(theta float64) {
	s.epoch++
	switch {
	case theta < retreatBelow:
		s.trust = max(leastTrust, retreatBy*s.trust)
	case theta > recoverAbove && s.trust < 1:
		s.trust = min(1, recoverBy*s.trust)
	case theta > advanceAbove:
		s.trust = min(mostTrust, advanceBy*s.trust)
	}
}

// Plan returns the next epoch, valid until the one after, and how many rows planning it has visited.
// Together they stay within budget rows.
func (s *Schedule) Plan(ctx context.Context, at *objective.Point, opening bool, budget float64, random *rand.PCG) (*Epoch, float64) {
	f, shards, left := s.f, float64(s.f.A.Group.Count()), budget
	measure := func() {
		s.scoreRows(at)
		s.coherence = 1
		if left >= shards*(probeRows+batch) {
			s.coherence = f.A.Group.Max(s.probe.coherence(f.A, &s.diagonal, s.score, s.total, random))
			left -= min(shards*probeRows, float64(f.A.AllRows))
		}
	}
	if s.epoch > 0 {
		s.scoreRows(at)
	} else {
		measure()
		if f.Intercept {
			// As a column, the intercept gets half the curvature of the top direction.
			s.diagonal.Intercept = max(s.coherence, leastInterceptCoherence) * cmp.Or(f.MeanSquare, 1) / 2
			measure()
		}
	}
	e := s.stepAndLength(opening)
	if pass := float64(f.A.AllRows); s.wantsRefresh(e) && left > pass+s.walkers*e.Rows {
		s.refresh(ctx, e)
		left -= pass
		measure()
		e = s.stepAndLength(opening)
	}
	e.Rows = min(e.Rows, left/s.walkers)
	s.planned = e
	return &s.planned, budget - left
}

func (s *Schedule) scoreRows(at *objective.Point) {
	f := s.f
	caution := max(0, 1-2*s.trust)
	floor := leastFloor*min(0.25, at.Objective) + caution*caution/4
	f.Loss.Smoothness(s.score, at.Slope, headroom, floor)
	score, intercept := s.score, s.diagonal.Intercept
	for i, square := range s.diagonal.Square[:len(score)] {
		score[i] *= square + intercept
	}
	s.total, s.smoothness = objective.Sum(score), 0
	if s.total > 0 {
		s.smoothness = s.total / f.LocalMass
	}
	s.smoothness = f.A.Group.Max(s.smoothness)
}

// relativeStep is the step size times the mean smoothness. Its two terms keep
// the top direction stable, and the noise of a batch in check.
func (s *Schedule) relativeStep() float64 {
	noise := noiseLimit
	if s.walkers > 1 {
		noise *= averagedNoise
	}
	return 1 / (s.coherence/(2*s.trust) + 1/(noise*batch*min(s.trust, 1)))
}

func (s *Schedule) stepAndLength(opening bool) Epoch {
	e := Epoch{Mu: s.f.Penalty.L2 * s.diagonal.Largest, Score: s.score, Total: s.total, Opening: opening, Preconditioner: &s.diagonal}
	e.StepSize = 1 / (s.smoothness/s.relativeStep() + e.Mu/s.trust)
	rows, settled := float64(s.f.A.AllRows), settleSteps*batch*(s.smoothness/s.relativeStep()/max(e.Mu, math.SmallestNonzeroFloat64)+1/s.trust)
	e.Rows = min(rows*min(firstLength+lengthGrowth*float64(s.epoch), longest), settled)
	e.Rows = max(e.Rows, shortest*rows, 2*batch)
	if s.epoch == 0 && !opening {
		e.Rows /= 2
	}
	if s.walkers > float64(s.f.A.Group.Count()) {
		e.Rows *= threadedLength
	}
	// A shard that went over its own rows too often would fit only them.
	e.Rows = min(e.Rows, max(longest*rows/float64(s.f.A.Group.Count()), 2*batch))
	return e
}

func (s *Schedule) wantsRefresh(e Epoch) bool {
	slow := e.StepSize*e.Rows/batch*e.Mu < slowEpoch
	return s.epoch >= s.refreshAt && s.smoothness > 0 && (s.diagonal.Factor != nil || slow)
}

func (s *Schedule) refresh(ctx context.Context, e Epoch) {
	d, limit := &s.diagonal, outlierLimit(s.score)
	s.curvature = scratch.Fit(s.arena, s.curvature, len(s.score))
	for i, score := range s.score {
		s.curvature[i] = 0
		if score > 0 {
			s.curvature[i] = min(score, limit) / (d.Square[i] + d.Intercept) / s.f.Mass
		}
	}
	// No column is to move more than half the way that its penalty alone asks for.
	d.Refresh(ctx, s.f, s.curvature, 2*s.f.Penalty.L2*s.relativeStep()*e.Rows/batch)
	s.refreshAt = refreshGrowth * (s.epoch + 1)
}
