package block

import (
	"context"
	"math"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// A line search ends where at most this share of the slope is left, up or down: Wolfe's strong condition.
	slopeLeft = 0.25
	// It takes Newton's step without a look at the slope, if the gain is within this share of the one predicted.
	// Half of that applies to the standing directions, along which doubling often pays.
	trustedFit = 0.5
	// Tangents that meet within this share of an end of the interval are mostly rounding, so it is halved instead.
	leastCut = 1e-9
	// A move may lie in the span of the other directions.
	// Without this share added to their squared lengths, rounding could make the penalty fall for ever.
	gramRidge = 1e-13
	// maxTries covers the digits of a step.
	maxTries = 64
	// Each move is a mix of earlier ones, so the rounding of its margins compounds.
	// Drop the earlier moves if that rounding may exceed mostDrift times the rounding of a fresh product.
	mostDrift = 1e9
)

// subspace is one minimisation, from span to commit. It moves the snapshot's margins at
// once, and its weights at the end. The unknowns are the coefficients of the directions.
type subspace struct {
	dirs        []direction // the standing ones first
	perClass    int         // the number of those
	unpenalised int         // the number of unknowns that belong to the intercept

	// These have a number for each unknown. taken sums the steps so far, and travelled their sizes.
	grad, step, taken, travelled []float64
	steps                        int

	// With D the directions without their intercepts, along is Dᵀw and gram is DᵀD. They give the L2 penalty.
	// Both start at the first penalised unknown, as does bent, which is gram times step.
	along, bent []float64
	gram        dense.Matrix

	hessian dense.Matrix // its lower triangle, and then its Cholesky factor
	softmaxRoom

	trial         objective.Rows // swaps its vectors with the snapshot's when it proves better
	shift, curved []float64      // for a block of rows
}

// first returns the first unknown of direction d.
func (b *Block) first(d int) int { return d + min(d, b.perClass)*(b.f.Width-1) }

func (b *Block) firstMove() int { return b.first(b.perClass) }

// part returns the numbers of direction d, in a vector over the unknowns.
func (b *Block) part(v []float64, d int) []float64 { return v[b.first(d):b.first(d+1)] }

func (b *Block) zeroMatrix(m *dense.Matrix, order int) {
	b.f.Zeros(order*order, &m.Val)
	m.Rows, m.Cols, m.Stride = order, order, order
}

// span starts a minimisation from at, in the given directions.
func (b *Block) span(at *objective.Point, standing, moves []direction) {
	b.dirs = append(append(b.dirs[:0], standing...), moves...)
	b.perClass, b.unpenalised, b.steps = len(standing), 0, 0
	if b.dirs[0].intercept {
		b.unpenalised = b.f.Width
	}
	order := b.first(len(b.dirs))
	b.f.Zeros(order, &b.grad, &b.step, &b.taken, &b.travelled)
	b.f.Zeros(order-b.unpenalised, &b.along, &b.bent)
	b.zeroMatrix(&b.gram, order-b.unpenalised)
	b.measureStanding(at)
	b.measureMoves(at)
	for a := range b.gram.Rows {
		b.gram.Row(a)[a] *= 1 + gramRidge
		for e, product := range b.gram.Row(a)[:a] {
			b.gram.Row(e)[a] = product
		}
	}
}

// measureStanding sets the stiff directions' part of along, and of the lower triangle of gram.
func (b *Block) measureStanding(at *objective.Point) {
	width, skipped := b.f.Width, b.unpenalised/b.f.Width
	stiff, moves := b.dirs[skipped:b.perClass], b.dirs[b.perClass:]
	for d := range stiff {
		stiff[d].dot(b.part(b.along, d), at.W)
		for a := d * width; a < (d+1)*width; a++ {
			b.gram.Row(a)[a] = 1
		}
		for m := range moves {
			stiff[d].dot(b.part(b.gram.Row(len(stiff)*width+m), d), moves[m].val)
		}
	}
}

// measureMoves does the same for the moves, and sets their lengths.
func (b *Block) measureMoves(at *objective.Point) {
	w, moves, first := b.f.Weights(at.W), b.dirs[b.perClass:], b.firstMove()-b.unpenalised
	for lo := 0; lo < len(w) && len(moves) > 0; lo += 2 * linalg.BlockSize {
		hi := min(lo+2*linalg.BlockSize, len(w))
		for m := range moves {
			piece := moves[m].val[lo:hi]
			b.along[first+m] += kernels.Dot(w[lo:hi], piece)
			for e := range m + 1 {
				b.gram.Row(first + m)[first+e] += kernels.Dot(piece, moves[e].val[lo:hi])
			}
		}
	}
	for m := range moves {
		moves[m].length = math.Sqrt(b.gram.Row(first + m)[first+m] + kernels.SquaredNorm(b.f.Intercepts(moves[m].val)))
	}
	if len(moves) > 0 {
		moves[0].marginError = b.f.MarginError(moves[0].length)
	}
}

// eachBlock calls visit on blocks of a vector over the rows. A block starts at the row first, and at the place lo.
func (b *Block) eachBlock(visit func(first, lo, hi int)) {
	for lo, size := 0, len(b.shift); lo < len(b.trial.Margin); lo += size {
		visit(lo/b.f.Width, lo, min(lo+size, len(b.trial.Margin)))
	}
}

// spread adds what t times some coefficients do to the margins to table, which starts at the row first.
func (b *Block) spread(table []float64, t float64, coefficients []float64, first int) []float64 {
	for d := range b.dirs {
		b.dirs[d].spread(table, t, b.part(coefficients, d), first, b.f.Width)
	}
	return table
}

// shifted returns what some coefficients add to n margins, from the row first on.
func (b *Block) shifted(coefficients []float64, first, n int) []float64 {
	clear(b.shift[:n])
	return b.spread(b.shift[:n], 1, coefficients, first)
}

// reduce adds the products of a table over the rows with the first n directions to sums.
func (b *Block) reduce(sums, table []float64, first, n int) {
	for d := range n {
		b.dirs[d].reduce(b.part(sums, d), table, first, b.f.Width)
	}
}

// evaluate sets the trial to at plus t times the step, and returns how much that changes the objective.
func (b *Block) evaluate(at *objective.Point, t float64) (change float64) {
	f, loss := b.f, 0.0
	b.eachBlock(func(first, lo, hi int) {
		margin := b.trial.Margin[lo:hi]
		copy(margin, at.Margin[lo:hi])
		loss += f.Loss.Evaluate(b.trial.Slope[lo:hi], b.spread(margin, t, b.step, first), first)
	})
	b.trial.Loss = f.Shards.Total(loss) / f.Mass

	step := b.step[b.unpenalised:]
	for a := range b.bent {
		b.bent[a] = kernels.Dot(b.gram.Row(a), step)
	}
	rise, bend := f.Penalty.L2*kernels.Dot(step, b.along), f.Penalty.L2*kernels.Dot(step, b.bent)
	change = b.trial.Loss - at.Loss + t*(rise+t*bend/2)
	if b.perClass == 0 {
		change += f.Penalty.L1Change(at.W, f.Weights(b.dirs[0].val), b.taken[0], t*step[0])
	}
	return change
}

// turn returns how much steeper the objective rises along the step at the trial than at the snapshot.
func (b *Block) turn(at *objective.Point, t float64) float64 {
	var sum float64
	b.eachBlock(func(first, lo, hi int) {
		shift := b.shifted(b.step, first, hi-lo)
		sum += kernels.Dot(shift, b.trial.Slope[lo:hi]) - kernels.Dot(shift, at.Slope[lo:hi])
	})
	return b.f.Shards.Total(sum)/b.f.Mass + t*b.f.Penalty.L2*kernels.Dot(b.step[b.unpenalised:], b.bent)
}

// accept moves at to the trial, which evaluate has set for t.
func (b *Block) accept(at *objective.Point, t, change float64) {
	at.Rows, b.trial = b.trial, at.Rows
	at.Objective += change
	kernels.Axpy(t, b.bent, b.along)
	for a, by := range b.step {
		b.taken[a] += t * by
		b.travelled[a] += math.Abs(t * by)
	}
	b.steps++
}

// probe is a point on the line: how far it lies from the snapshot, how much higher its objective is, and its slope.
type probe struct{ t, change, slope float64 }

// lineSearch moves at along the step, on which the objective starts with the slope −decrement, and reports whether it has.
//
// A stiff row has no curvature until its margin is near zero, so Newton's length may be far off, and the objective
// is then nearly two straight lines. Too short a step is doubled. Once one is too long, the next goes to where the tangents meet.
func (b *Block) lineSearch(ctx context.Context, at *objective.Point, decrement float64) (moved bool) {
	slope, flat := -decrement, slopeLeft*decrement
	trusted := trustedFit
	if len(b.dirs) == b.perClass || b.Stiff() > 0 {
		trusted /= 2
	}
	t, far := 1.0, probe{t: math.Inf(1)}
	for try := 0; try < maxTries && slope < -flat && ctx.Err() == nil; try++ {
		change := b.evaluate(at, t)
		if try == 0 && math.Abs(change+decrement/2) <= trusted*decrement/2 {
			b.accept(at, t, change)
			return true
		}
		turn := b.turn(at, t)
		if change <= b.f.Noise(at.Objective) && slope+turn <= flat {
			b.accept(at, t, change)
			slope, moved = slope+turn, true
			far.t, far.change = far.t-t, far.change-change
		} else {
			far = probe{t, change, slope + turn}
		}
		meeting := (far.slope*far.t - far.change) / (far.slope - slope)
		if meeting > leastCut*far.t && meeting < (1-leastCut)*far.t {
			t = meeting
		} else {
			t = min(2*t, far.t/2)
		}
	}
	return moved
}

// commit applies the steps to at's weights. If there are moves, the sum of the steps
// becomes the latest, and commit returns the share of the epoch's move in it.
func (b *Block) commit(at *objective.Point) (share float64) {
	f, searched := b.f, len(b.dirs) > b.perClass
	if b.steps == 0 {
		if searched {
			b.Forget()
		}
		return 0
	}
	// Each step rounds once in each direction, in the margins and in the weights.
	rounding, marginError := exact.Gamma(2*(b.steps+len(b.dirs))+4), 0.0
	for d := range b.dirs {
		if travelled := linalg.Norm(b.part(b.travelled, d)); travelled > 0 {
			marginError += travelled * (b.dirs[d].marginError + rounding*b.dirs[d].length)
		}
	}
	if searched {
		share = b.taken[b.firstMove()]
		b.mergeMoves(at, marginError)
	} else {
		b.addStanding(at.W)
	}
	at.MarginError += marginError + rounding*(f.Length(at.W)+at.MarginError)
	// The changes of the penalty were differences, which lose digits if w shrinks a lot.
	at.Objective = at.Loss + f.Penalty.Value(f.Weights(at.W))
	return share
}

func (b *Block) addStanding(v []float64) {
	for d := range b.perClass {
		b.dirs[d].addTo(v, b.part(b.taken, d))
	}
}

// mergeMoves replaces the epoch's move by the sum of the steps, and adds that to at's weights.
func (b *Block) mergeMoves(at *objective.Point, marginError float64) {
	move, earlier, shares := &b.moves[0], b.dirs[b.perClass+1:], b.taken[b.firstMove():]
	b.eachBlock(func(first, lo, hi int) {
		kernels.Scale(shares[0], move.margin[lo:hi])
		for d := range b.dirs {
			if d != b.perClass {
				b.dirs[d].spread(move.margin[lo:hi], 1, b.part(b.taken, d), first, b.f.Width)
			}
		}
	})
	for lo := 0; lo < len(move.val); lo += linalg.BlockSize {
		hi := min(lo+linalg.BlockSize, len(move.val))
		kernels.Scale(shares[0], move.val[lo:hi])
		for m := range earlier {
			kernels.Axpy(shares[m+1], earlier[m].val[lo:hi], move.val[lo:hi])
		}
		kernels.Axpy(1, move.val[lo:hi], at.W[lo:hi])
	}
	b.addStanding(move.val)
	b.addStanding(at.W)
	move.marginError = marginError
	b.remembered++
	if len(earlier) > 0 && earlier[0].marginError > mostDrift*b.f.MarginError(earlier[0].length) {
		b.Forget()
	}
}
