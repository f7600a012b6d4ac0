// Package block minimises the objective along a few directions of the weights. Margins are linear
// in the weights, so trying a point never reads the matrix. Sums over rows cover all shards.
//
// There are two kinds of direction:
//
//   - A standing direction lasts for a fit, and has a coefficient for each class. The intercept is one,
//     and so is each row and column of package stiff.
//   - A move is what an epoch proposes, or an earlier change of the snapshot. It has one coefficient.
//
// The standing directions are solved before each snapshot, and follow each move.
package block

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// MaxMemory is the most earlier moves that a search weighs. Each costs two
	// vectors and more dot products; fewer slow down ill-conditioned fits.
	MaxMemory = 5

	// searchRounds of Newton's method are enough, since the next epoch can correct them.
	// Each stiff direction may stop one more round short.
	searchRounds = 4
	// Another round gains nothing if the decrease was within this share of the one predicted.
	modelFit = 0.05
	// A move along which the objective barely bends is taken to be at most this many times too short.
	mostStretch = 10
	// Under L1, a move is cut by this factor at a time, down to leastShare.
	backOff, leastShare = 0.25, 1e-12

	// The stiff directions may hold this share of the gap.
	gapShare = 0.05
	// solveRounds are reached where many far rows, or rounding, cut each step short. The next snapshot's solve goes on from there.
	solveRounds = 30
)

// Block holds the directions of one fit.
type Block struct {
	f *objective.Function

	standing []direction // the intercept first
	// moves[0] is the epoch's. The next remembered ones are the snapshot's last moves.
	moves      []direction
	remembered int

	subspace
}

// New returns a block on f, to be completed by Reset.
func New(f *objective.Function) *Block {
	b := &Block{f: f}
	b.trial, b.shift, b.curved = f.NewRows(), f.Block(), f.Block()
	b.outer.Arena = f.Arena
	return b
}

// Reset starts a fit, whose only direction is the intercept, if it has one.
func (b *Block) Reset() {
	b.standing, b.remembered = b.standing[:0], 0
	if b.f.Intercept {
		b.appendStanding([]int32{int32(b.f.A.Cols)}, []float64{1}).intercept = true
	}
}

// Separate makes v, which has one number a column, a unit vector that is orthogonal to the stiff directions.
// It returns false if they span v. Nearly equal directions would cost Newton's step its digits.
func (b *Block) Separate(v []float64) bool {
	var lengths [2]float64 // the second round removes the rounding of the first
	for round := range lengths {
		for _, d := range b.standing[len(b.standing)-b.Stiff():] {
			kernels.SparseAxpy(-kernels.SparseDot(d.idx, d.val, v), d.idx, d.val, v)
		}
		lengths[round] = linalg.Norm(v)
	}
	kernels.Scale(1/lengths[1], v)
	return lengths[1] > lengths[0]/2
}

// Add adds a stiff direction of length 1, which is orthogonal to the others. The caller must
// fill margin, which is zero, with each row's product with it. The penalty must be smooth.
func (b *Block) Add(idx []int32, val []float64) (margin []float64) {
	d := b.appendStanding(idx, val)
	b.f.Zeros(b.f.A.Len(), &d.margin)
	d.marginError = b.f.MarginError(1)
	return d.margin
}

// appendStanding reuses the memory that an earlier fit has left.
func (b *Block) appendStanding(idx []int32, val []float64) *direction {
	n := len(b.standing)
	b.standing = slices.Grow(b.standing, 1)[:n+1]
	d := &b.standing[n]
	d.idx, d.val = scratch.Fit(b.f.Arena, d.idx, len(idx)), scratch.Fit(b.f.Arena, d.val, len(val))
	copy(d.idx, idx)
	copy(d.val, val)
	d.intercept, d.length, d.marginError = false, 1, 0
	return d
}

// Stiff returns the number of standing directions other than the intercept.
func (b *Block) Stiff() int {
	if b.f.Intercept {
		return len(b.standing) - 1
	}
	return len(b.standing)
}

// Room returns vectors over the rows that are free between calls.
func (b *Block) Room() *objective.Rows { return &b.trial }

// Forget drops the earlier moves.
func (b *Block) Forget() { b.remembered = 0 }

// LastMove returns the snapshot's last move, or nil. It stays valid through a NewMove that has memory.
func (b *Block) LastMove() []float64 {
	if b.remembered == 0 {
		return nil
	}
	return b.moves[0].val
}

// NewMove returns the vector that an epoch is to fill with its move. The search
// that follows will also weigh up to memory earlier moves.
func (b *Block) NewMove(memory int) []float64 {
	b.remembered = min(b.remembered, memory, MaxMemory)
	if len(b.moves) == b.remembered {
		b.moves = append(b.moves, direction{val: b.f.PerColumn(), margin: b.f.PerRow()})
	}
	// The spare vectors, or the oldest move's, take the new move.
	spare := b.moves[b.remembered]
	copy(b.moves[1:], b.moves[:b.remembered])
	b.moves[0] = spare
	return spare.val
}

// Solve moves at along the standing directions, until the stiff ones cannot hold up a proof of
// the given gap, and the slopes have at most the given imbalance.
func (b *Block) Solve(ctx context.Context, at *objective.Point, gap, imbalance float64) {
	if len(b.standing) == 0 {
		return
	}
	b.span(at, b.standing, nil)
	enough, before := 2*b.f.Penalty.L2*gapShare*gap*at.Objective, math.Inf(1)
	for range solveRounds {
		b.gradient(at, false)
		var left float64 // of the imbalance
		if b.f.Intercept {
			left = b.f.Loss.Imbalance(b.f, at, b.part(b.grad, 0), 0)
		}
		if !(left > imbalance || kernels.SquaredNorm(b.grad[b.unpenalised:]) > enough) {
			break
		}
		decrement := b.newtonStep(ctx, at, max(left, imbalance/left/2))
		lostInRounding := decrement > before/2 && decrement < b.f.Noise(at.Objective)
		if lostInRounding || !b.lineSearch(ctx, at, decrement) {
			break
		}
		before = decrement
	}
	b.commit(at)
}

// Search moves at to the best point that the block reaches, and returns the share of the new move in it. The objective,
// which must be smooth, cannot rise. known says whether at has its gradient, which is afterwards out of date.
func (b *Block) Search(ctx context.Context, at *objective.Point, known bool) (share float64) {
	if !b.spanMoves(ctx, at) {
		return 0
	}
	if !known { // the snapshot is zero, from where Newton's steps would be far too short
		b.tryMove(ctx, at, 1, false)
	}
	return b.search(ctx, at, known)
}

// Take moves at by the given share of the new move, unless that raises the objective: then it is Search.
// It returns an estimate of the share that would have been best.
func (b *Block) Take(ctx context.Context, at *objective.Point, share float64, known bool) (best float64) {
	if !b.spanMoves(ctx, at) {
		return 0
	}
	before := at.Objective
	if !b.tryMove(ctx, at, share, known) {
		return b.search(ctx, at, known)
	}
	var slope float64
	if known {
		slope = share * kernels.Dot(at.Grad, b.moves[0].val)
	}
	bend := at.Objective - before - slope
	b.commit(at)
	if !(slope < 0) {
		return share
	}
	// The parabola through both objectives, with that slope at the start, has its minimum here.
	return share * -slope / max(2*bend, -slope/mostStretch)
}

// Backtrack moves at by the whole new move, or else by a share of it that does not raise the objective. If the whole gains
// more than ample, it doubles the move while that gains. It returns the share. NewMove must have been given no memory.
func (b *Block) Backtrack(ctx context.Context, at *objective.Point, ample float64) (share float64) {
	if !b.spanMoves(ctx, at) {
		return 0
	}
	before := at.Objective
	share = 1
	for share > leastShare && ctx.Err() == nil && !b.tryMove(ctx, at, share, true) {
		share *= backOff
	}
	for more := share == 1 && before-at.Objective > ample; more && share < mostStretch; share *= 2 {
		more = b.tryMove(ctx, at, share, true)
	}
	return b.commit(at)
}

// spanMoves finds the margins of the new move, and starts a minimisation with it. It returns false if ctx has ended.
func (b *Block) spanMoves(ctx context.Context, at *objective.Point) bool {
	b.f.Margins(ctx, b.moves[0].margin, b.moves[0].val)
	if ctx.Err() != nil {
		return false
	}
	followers := b.standing
	if b.f.Penalty.L1 > 0 || b.onlyClassIntercepts() { // such a move has its own intercepts
		followers = nil
	}
	b.span(at, followers, b.moves[:1+b.remembered])
	return true
}

// onlyClassIntercepts reports whether a softmax's intercepts are the only standing direction.
// There may be thousands, so their Hessian is never formed.
func (b *Block) onlyClassIntercepts() bool { return b.f.Softmax != nil && b.Stiff() == 0 }

// tryMove takes a share of the new move, and Newton's answer to it in the standing
// directions, unless that raises the objective. It reports whether it has.
func (b *Block) tryMove(ctx context.Context, at *objective.Point, share float64, known bool) bool {
	clear(b.step)
	b.step[b.firstMove()] = share
	if b.perClass > 0 {
		b.gradient(at, known)
		b.factor(ctx, at)
		b.substitute(b.firstMove())
	}
	change := b.evaluate(at, 1)
	if !(change <= b.f.Noise(at.Objective)) {
		return false
	}
	b.accept(at, 1, change)
	return true
}

// search runs Newton's method in all directions, and returns the share of the new move that it has taken.
func (b *Block) search(ctx context.Context, at *objective.Point, known bool) (share float64) {
	for round := range searchRounds + b.Stiff() {
		b.gradient(at, known && round == 0)
		before, decrement := at.Objective, b.newtonStep(ctx, at, 0)
		if !b.lineSearch(ctx, at, decrement) {
			break
		}
		predicted := decrement / 2
		if math.Abs(before-at.Objective-predicted) <= modelFit*predicted+objective.Rounding*before {
			break
		}
	}
	return b.commit(at)
}
