// Package rowwise is the epoch for rows that barely overlap, as a few rows in
// many columns often do. In their span the Hessian is then nearly diagonal, so each
// row gets a step size of its own: the one that solves its part exactly.
//
// A step replaces the row's last contribution to x, as in dual coordinate ascent.
// That reduces its variance without a gradient, so x keeps its lead over the snapshot.
package rowwise

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/sampler"
)

const (
	// Sweeps are tried if the columns a row, times the epochs that batched steps would
	// need, reach this. Below it, rows overlap too much for what there is to gain.
	leastPromise = 200
	// In shorter rows, finding a step's size costs more than the step.
	leastLength = 48
	// trialSweeps are needed before their rate tells anything.
	trialSweeps = 3
	// Sweeps aim at this share of the tolerance. With more, a snapshot often comes too soon.
	aim = 0.3
	// An estimate below this share of that, without a proof, shows that rounding is in the way.
	futile = 1e-4
	// The intercept is this many times as stiff as all rows together. With less it
	// settles slowly; with more it makes the rows overlap.
	interceptLead = 20
	// A cancelled epoch is lost. So one ends after this much work, once it has twice the sweeps of those before.
	epochEntries = 1 << 23
	// pollEntries is the work between looks at the context.
	pollEntries = 1 << 16
)

// Suits reports whether sweeps are worth a try on f from zero, where batched steps would need the given epochs.
func Suits(f *objective.Function, epochs float64) bool {
	a := f.A
	if f.Width > 1 || f.Penalty.L1 > 0 || f.Penalty.None() || a.Group != nil {
		return false
	}
	rows := float64(a.Len())
	return float64(a.Unfolded.Cols)/rows*epochs >= leastPromise && float64(a.Unfolded.AllEntries)/rows >= leastLength
}

// Epoch holds the iterate of one fit.
type Epoch struct {
	f     *objective.Function
	x     []float64
	own   []float64 // by row: what its contribution to x adds to its own signed margin
	order []int32

	// The intercept moves as a column of this square, whose penalty is centred anew after each sweep.
	interceptSquare, centre float64

	sweeps   int
	patience float64 // the most sweeps that may be left
	// gains are the summed squares of the steps in the last three sweeps, the latest first.
	gains [3]float64
	gap   float64 // an estimate, from the last sweep
	slow  bool
}

// New returns the epoch of f.
func New(f *objective.Function, arena *scratch.Arena) *Epoch {
	return &Epoch{f: f, x: f.PerColumn(), own: f.PerRow(), order: scratch.Dirty[int32](arena, f.A.Len())}
}

// Reset starts a fit from zero weights. epochs is as in Suits.
func (e *Epoch) Reset(at *objective.Point, epochs float64) {
	f := e.f
	// What the first sweeps achieve spares the others about half of theirs.
	*e = Epoch{f: f, x: e.x, own: e.own, order: e.order, centre: f.Intercepts(at.W)[0], patience: epochs / 2}
	copy(e.x, at.W)
	clear(e.own)
	for i := range e.order {
		e.order[i] = int32(i)
	}
	if f.Intercept {
		var yield float64
		for i, square := range f.A.Square {
			yield += 1 / (square + 4/e.reach(i))
		}
		e.interceptSquare = interceptLead / yield
	}
}

// reach returns what a slope of 1 in row i contributes to x, as a factor on that row.
func (e *Epoch) reach(i int) float64 {
	return fused.OrOne(e.f.Loss.Weights(), i) / (e.f.Penalty.L2 * e.f.Mass)
}

// Slow reports whether the rows overlap too much, so that other epochs should take over.
func (e *Epoch) Slow() bool { return e.slow }

// Run sweeps until the gap seems within the tolerance, the sweeps prove slow, or they would draw
// more than budget rows. It sets move to x − w, and returns the rows that it has drawn.
func (e *Epoch) Run(ctx context.Context, move []float64, at *objective.Point, tolerance, budget float64, random *rand.PCG) (drawn float64) {
	rows := float64(len(e.order))
	last := e.sweeps + max(2*e.sweeps, 1+epochEntries/(len(e.f.A.Idx)+1))
	for done := false; !done && e.sweeps < last && drawn+rows <= budget && ctx.Err() == nil; drawn += rows {
		sampler.Shuffle(e.order, random)
		e.sweep(ctx)
		done = e.sweeps >= trialSweeps && e.judge(aim*tolerance)
	}
	copy(move, e.x)
	kernels.Axpy(-1, at.W, move)
	return drawn
}

// judge reports whether to stop sweeping, because the gap has reached sought or falls too slowly.
func (e *Epoch) judge(sought float64) bool {
	rate := math.Sqrt(e.gains[0] / e.gains[2])
	left := math.Log(sought/e.gap)/math.Log(rate) - 1 // the estimate is from before the last sweep
	e.slow = !(rate < 1 && left < e.patience && e.gap > futile*sought)
	return e.slow || left < 0
}

// sweep steps on each row once.
func (e *Epoch) sweep(ctx context.Context) {
	f, loss := e.f, e.f.Loss.(*objective.Logistic)
	x, intercept := f.Weights(e.x), &f.Intercepts(e.x)[0]
	// If the rows do not overlap, gap and value are 2/λ times the gap and about the objective.
	var gain, gap, value float64
	poll := 1 + pollEntries*len(e.order)/(len(f.A.Idx)+1)
	for n, row := range e.order {
		if n%poll == 0 && ctx.Err() != nil {
			return
		}
		i := int(row)
		y, square := loss.Y[i], f.A.Square[i]+e.interceptSquare
		if square == 0 {
			continue
		}
		margin := y * (f.A.Dot(i, x) + *intercept)
		next, stiffness := settle(margin, margin-e.own[i], square*e.reach(i))
		by := next - margin
		f.A.Axpy(y*by/square, i, x)
		*intercept += y * by / square * e.interceptSquare
		e.own[i] += by

		gain += by * by / square
		gap += by * by * stiffness * stiffness / square
		value += e.own[i] * (next + 2) / square
	}
	// The rows' contributions to the intercept now start from where it has got to.
	reached := *intercept
	*intercept = 2*reached - e.centre
	e.centre = reached

	e.sweeps++
	e.gains = [3]float64{gain, e.gains[0], e.gains[1]}
	e.gap = gap / value
}
