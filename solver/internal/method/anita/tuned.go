package anita

import (
	"cmp"
	"context"
	"math"

	"github.com/anita/anita/internal/rows"
	"github.com/anita/anita/internal/rows/lazy"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/solver/internal/cost"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

const maxBatch = lazy.MaxBatch

// The step size follows the best length of the snapshot's move, as a share of the length that θ gave it.
// Retreating later wastes epochs that diverge; advancing sooner provokes them.
const (
	retreatBelow, retreatBy, leastTrust = 0.5, 0.6, 1e-3
	recoverAbove, recoverBy             = 0.9, 1.5
	advanceAbove, advanceBy, mostTrust  = 1.4, 1.2, 1.5
)

// A row's score is headroom·|slope| + floor, times its squared length: the loss's curvature is at
// most its slope. With less of either, a row whose margin shrinks during an epoch can derail it.
// With more, draws are wasted on rows that are already fitted.
const (
	headroom   = 1.4
	leastFloor = 0.03 // of the objective
	// Scores that sum to less than this cannot be divided by, so no row is drawn.
	leastTotal = 1e-290
)

const (
	// noiseLimit bounds the step size times the mean smoothness, for each row of a batch.
	// Too much noise shows rarely, and then costs several epochs.
	noiseLimit = 1.5
	// topLimit bounds the step size times the largest curvature. Beyond it, steps diverge.
	topLimit = 2
	// coherence is the share of the mean smoothness that is taken to lie in one direction, which a batch
	// cannot average away. Real rows have 0.05 to 0.9, and the trust makes up the difference.
	coherence = 0.25
	// The mean of several walkers is less noisy, so each may take longer steps, and
	// on threads fewer of them. With shorter epochs still, more snapshots would be needed.
	averagedNoise, threadedLength = 1.5, 0.65
	// batchOverhead is what a batch costs beyond its rows, in entries.
	batchOverhead = 110

	// An epoch's length, in passes. Early snapshots go stale fast, and late ones cost more than steps.
	firstLength, lengthGrowth, longest, shortest = 0.8, 0.02, 2, 0.25
	// After settleSteps/(μη) steps even the flattest direction has converged, so an epoch has no more.
	settleSteps = 1.6
	// With each epoch after this many, a search weighs one more earlier move.
	quickEpochs = 4

	// firstRefresh is the first epoch whose curvatures are worth the pass that a diagonal costs.
	firstRefresh = 2
	// refreshGrowth spaces the later refreshes, as curvatures settle.
	refreshGrowth = 3
	// A diagonal is used only if μη times an epoch's steps is under slowEpoch. Quicker fits gain nothing from it.
	slowEpoch = 0.035
)

const (
	// θ is thetaPerRoot times the root of flattestGain. With less, x overshoots; with more, slow fits lose their momentum.
	thetaPerRoot = 0.8
	// Under the search, earlier moves supply part of the momentum.
	searchedThetaPerRoot = 1.2
	// θ falls from 1 as firstThetas/epochs, as in Theorem 1, since the first moves are no trend yet.
	firstThetas = 1.5
	// A fit that has run this many epochs has flatter or stiffer directions than θ knows of, and turns to the search.
	slowEpochs = 32
)

// tuned is the schedule that measures the data. It draws rows by their smoothness near
// the snapshot, and takes θ from the conditioning.
type tuned struct {
	f        *objective.Function
	draws    []draws // by thread
	diagonal diagonal

	walkers           float64 // of all shards
	epochs, refreshAt int
	leastTheta        float64
	// trust scales the step size. As it falls, the plan returns to the global
	// smoothness and the small steps that the theorems cover.
	trust      float64
	score      []float64 // by row
	total      float64   // of this shard's scores
	smoothness float64   // the mean score; with shards, the largest such
	drawCost   float64   // the entries of the mean drawn row, over those of the mean row
	curvature  []float64 // by row

	epoch rows.Epoch
	end   []float64 // takes the epoch's last z
	// opening says that there is no gradient yet, so the steps are plain SGD.
	opening bool
	// leadShare is x − w as a multiple of the snapshot's last move.
	leadShare float64

	// The epoch's parameters.
	batch    float64
	theta    float64
	stepSize float64 // θη, which is how far x̲ moves
	mu       float64 // the penalty's largest curvature under the diagonal
	length   float64 // the rows that each walker draws
}

func newTuned(f *objective.Function) tuned {
	t := tuned{f: f, score: scratch.Dirty[float64](f.Arena, f.A.Len())}
	for range f.A.Threads() {
		t.draws = append(t.draws, newDraws(f.A.Len(), f.Arena))
	}
	return t
}

func (t *tuned) start(s *method.State, unaccelerated bool) method.Needs {
	t.leastTheta = 0
	if unaccelerated {
		t.leastTheta = 1
	}
	t.epochs, t.refreshAt, t.trust, t.leadShare = 0, firstRefresh, 1, 0
	t.walkers = t.f.Shards.Total(float64(len(t.draws)))
	t.diagonal.stiff = &s.Stiff
	t.diagonal.reset()
	t.diagonal.intercept, t.diagonal.declined = 0, false
	if t.f.Intercept { // as a column, it gets half the curvature of the top direction
		t.diagonal.intercept = coherence * cmp.Or(s.Stiff.MeanSquare, 1) / 2
	}
	// At zero, the slopes are too far off to reduce any variance. So a cold
	// start saves the pass for their gradient, and opens with plain SGD.
	t.opening = s.Cold && s.Budget.Left() >= max(s.Budget.Rows, 2*maxBatch)
	return method.Needs{Gradient: !t.opening, RoundedWillDo: true}
}

// plan sets the next epoch. It returns false if the budget has no room for one.
func (t *tuned) plan(ctx context.Context, s *method.State, leastBatch int) bool {
	if t.epochs == 0 { // θ follows from the batch, so the shards must agree on it
		t.batch = t.f.Shards.Max(max(t.bestBatch(), float64(leastBatch)))
	}
	t.scoreRows(s.At)
	t.setParameters()
	if t.wantsRefresh() && s.Budget.Left() > s.Budget.Rows+t.walkers*t.length {
		t.refresh(ctx)
		s.Budget.Visit(s.Budget.Rows)
		t.scoreRows(s.At)
		t.setParameters()
	}
	room := s.Budget.Left() / t.walkers
	if room < maxBatch || ctx.Err() != nil {
		return false
	}
	t.length = min(t.length, max(room/max(t.drawCost, 1), maxBatch))
	for k := range t.draws {
		t.draws[k].reset(t.length, max(t.drawCost, 1)*rowWork(t.f), &s.Random)
	}
	t.setEpoch(s)
	return true
}

func (t *tuned) setEpoch(s *method.State) {
	t.epoch = rows.Epoch{
		Loss: t.f.Loss, Margin: s.At.Margin, Slope: s.At.Slope, GradientNorm: s.GradientNorm, MeanLoss: s.At.Loss,
		Factor: t.diagonal.factor, InterceptFactor: t.diagonal.intercept, Batch: int(t.batch),
		Sampling: lazy.Sampling{Score: t.score, Gain: t.total / t.f.LocalMass / t.batch},
	}
	e := &t.epoch
	if t.f.Logistic != nil {
		e.Y, e.Weight = t.f.Logistic.Y, t.f.Logistic.Weight
	}
	if !t.opening {
		e.Grad = s.At.Grad
	}
	if t.leadShare > 0 {
		e.Lead, e.LeadShare = s.Block.LastMove(), t.leadShare
	}
	memory := 1 // for the lead
	if t.wantsSearch() {
		memory = max(1, t.epochs-quickEpochs)
	}
	t.end = s.Block.NewMove(memory)
}

func (t *tuned) next(thread int) lazy.Steps {
	if t.total < leastTotal {
		return lazy.Steps{}
	}
	drawn, share := t.draws[thread].next(t.score, t.total)
	eta := t.stepSize / t.theta * share
	return lazy.Steps{Rows: drawn, Theta: t.theta, Eta: eta, Decay: 1 / (1 + eta*t.mu)}
}

// wantsSearch reports whether θ alone would be slow. Under a diagonal each
// column's penalty has another gain, and no one θ suits them all.
func (t *tuned) wantsSearch() bool {
	return t.diagonal.fitted || t.epochs >= slowEpochs || t.f.Shards.Count() > 1
}

// finish ends an epoch. kept is as in learn.
func (t *tuned) finish(kept float64) {
	t.learn(kept)
	// The snapshot has moved by θz and x has stayed, which leaves x a lead of (1 − θ)z.
	t.leadShare = (1 - t.theta) / t.theta
	t.opening = false
	t.epochs++
}

// learn adjusts the trust, given the best length of the snapshot's move as a share of θz.
func (t *tuned) learn(kept float64) {
	switch {
	case kept < retreatBelow:
		t.trust = max(leastTrust, retreatBy*t.trust)
	case kept > recoverAbove && t.trust < 1:
		t.trust = min(1, recoverBy*t.trust)
	case kept > advanceAbove:
		t.trust = min(mostTrust, advanceBy*t.trust)
	}
}

func (t *tuned) scoreRows(at *objective.Point) {
	f := t.f
	caution := max(0, 1-2*t.trust)
	floor := leastFloor*min(0.25, at.Objective) + caution*caution/4
	f.Loss.Smoothness(t.score, at.Slope, headroom, floor)
	score, intercept := t.score, t.diagonal.intercept
	for _, i := range t.diagonal.stiff.Rows {
		score[i] = 0
	}
	var entries float64
	for i, square := range t.diagonal.square[:len(score)] {
		score[i] *= square + intercept
		entries += score[i] * float64(1+f.A.Entries(i))
	}
	t.total, t.smoothness = linalg.Sum(score), 0
	if t.total >= leastTotal {
		t.smoothness = t.total / f.LocalMass
	}
	t.smoothness = f.Shards.Max(t.smoothness)
	t.drawCost = entries / (t.total + linalg.Tiny) / (1 + f.A.MeanEntries())
}

// relativeStep is the step size times the mean smoothness. Its first term keeps
// the top direction stable, and its second the noise of a batch in check.
func (t *tuned) relativeStep() float64 {
	noise := noiseLimit
	if t.walkers > 1 {
		noise *= averagedNoise
	}
	return t.trust / (coherence/topLimit + 1/(noise*t.batch))
}

// bestBatch returns the batch at which a step gets furthest for its time. Rows that share
// a direction force a large batch to take shorter steps, but short rows need one to share its overhead.
func (t *tuned) bestBatch() float64 {
	length := t.f.A.MeanEntries() * float64(t.f.Loss.Classes())
	best, least := 1.0, math.Inf(1)
	for batch := 1.0; batch <= maxBatch; batch *= 2 {
		rowsNeeded := 1 + batch*coherence*noiseLimit/topLimit
		if work := rowsNeeded * (length + cost.RowOverhead + batchOverhead/batch); work < least {
			best, least = batch, work
		}
	}
	return best
}

func (t *tuned) setParameters() {
	n, shards := float64(t.f.A.AllRows), float64(t.f.Shards.Count())
	stiffness := t.smoothness / t.relativeStep()
	t.mu = t.f.Penalty.L2 * t.diagonal.largest
	t.stepSize = 1 / (stiffness + t.mu/t.trust)

	settled := settleSteps * t.batch * (stiffness/max(t.mu, math.SmallestNonzeroFloat64) + 1/t.trust)
	t.length = min(n*min(firstLength+lengthGrowth*float64(t.epochs), longest), settled)
	t.length = max(t.length, shortest*n, 2*maxBatch)
	if t.epochs == 0 && !t.opening {
		t.length /= 2
	}
	if t.walkers > shards {
		t.length *= threadedLength
	}
	// A shard that went over its own rows too often would fit only them.
	t.length = min(t.length, max(longest*n/shards, 2*maxBatch))

	t.theta = t.chooseTheta()
}

// chooseTheta follows Theorem 2: θ falls with the root of what an epoch does to the flattest direction.
func (t *tuned) chooseTheta() float64 {
	perRoot := thetaPerRoot
	if t.wantsSearch() {
		perRoot = searchedThetaPerRoot
	}
	return min(1, max(perRoot*math.Sqrt(t.flattestGain()), firstThetas/float64(t.epochs+1), t.leastTheta))
}

// flattestGain returns μ times the sum of an epoch's step sizes. It is small in an ill-conditioned fit.
func (t *tuned) flattestGain() float64 {
	return t.stepSize * t.length / t.batch * t.mu
}

func (t *tuned) wantsRefresh() bool {
	slow := t.flattestGain() < slowEpoch
	return t.epochs >= t.refreshAt && t.smoothness > 0 && !t.diagonal.declined && (t.diagonal.fitted || slow)
}

// refresh fits the diagonal to the rows' curvatures.
func (t *tuned) refresh(ctx context.Context) {
	d := &t.diagonal
	t.f.Resize(len(t.score), &t.curvature)
	for i, score := range t.score {
		t.curvature[i] = 0
		if score > 0 {
			t.curvature[i] = score / (d.square[i] + d.intercept) / t.f.Mass
		}
	}
	// No column is to move more than half the way that its penalty alone asks for.
	d.refresh(ctx, t.f, t.curvature, 2*t.f.Penalty.L2*t.relativeStep()*t.length/t.batch)
	t.refreshAt = refreshGrowth * (t.epochs + 1)
}
