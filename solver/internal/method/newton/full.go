package newton

import (
	"context"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/cost"
	"github.com/anita/anita/solver/internal/hessian"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// After so many full steps have failed, every step is searched.
	mostSetbacks = 3
	// A step that promises the share farPromise of the objective is often far too long or too short.
	// It is searched at once, unless the Hessian is whole and costs at most cheapPasses, so that another step is as good.
	farPromise, cheapPasses = 0.02, 2
	// With fewer draws for each column than ampleDraws, a sampled Hessian's least eigenvalues fall so short that the full step overshoots.
	// Draws that make up for it may cost extraPasses.
	ampleDraws, extraPasses = 12, 4
	// A step may be the last if it is expected to leave at most this many times the gap that is sought.
	lastExcess = 10
	// A table's whole Hessian saves passes, so it may cost this many times a sampled one and a pass.
	wholeReturn = 1.2
)

// fullSteps is Newton's method for a logistic loss, without a search. One fused pass at the end of the step shows
// that the objective has fallen, and gives the next gradient. On a narrow table it gives the Hessian too, and the points are bare.
//
// A search moves margins, and so resolves finer steps than fresh ones do. It takes over for good once rounding holds the steps up.
type fullSteps struct {
	f       *objective.Function
	hessian *sampled
	policy  hessian.RefreshPolicy
	secants secants

	whole     bool // each Hessian is from a pass
	cheap     bool // and it costs at most cheapPasses
	assembled bool // the last pass has left one, which is not factored yet
	factored  bool
	setbacks  int

	move    []float64
	promise float64         // the decrease that the move promises
	trial   objective.Point // its rows are the block's

	sampleStart
}

func (n *fullSteps) goOn() bool { return n.setbacks < mostSetbacks }

// startsBare reports whether the first snapshot should be a pass. On rows, the loop first solves for the intercept.
func (n *fullSteps) startsBare() bool { return n.goOn() && (n.cheap || n.whole && !n.f.Intercept) }

// reset readies take, for a fit that may have no other full step.
func (n *fullSteps) reset(s *method.State) {
	n.whole, n.factored, n.assembled, n.promise = false, false, false, 0
	n.f.Resize(len(s.At.W), &n.move, &n.trial.W, &n.trial.Grad)
}

func (n *fullSteps) start(s *method.State) {
	n.reset(s)
	n.setbacks = 0
	costs, rows, order := cost.Of(n.f), float64(n.f.A.AllRows), float64(n.hessian.Size())
	pass, draw := costs.Pass(), costs.Draw(order, costs.RowLength())
	draws, _ := costs.Sample(order, costs.RowLength())
	draws = max(draws, min(ampleDraws*order, draws+extraPasses*pass/draw))
	refresh := costs.Draws(draws, draw) + linalg.FactorCost(order)
	n.whole = n.f.A.Tabled && costs.TableHessian() < wholeReturn*(refresh+pass)
	if n.whole {
		refresh = costs.TableHessian()
	}
	n.cheap = n.whole && refresh <= cheapPasses*pass
	n.policy.Reset(draws, refresh/pass)
	if s.Cold {
		n.planSample(costs, rows, order)
	}
}

// pass evaluates a point, with its Hessian if that is asked for and whole.
func (n *fullSteps) pass(ctx context.Context, at *objective.Point, withHessian bool) {
	p := objective.Pass{Bare: n.whole}
	n.assembled = n.whole && withHessian
	if n.assembled {
		n.factored, p.Hessian = false, n.hessian.Clear()
	}
	n.f.Pass(ctx, at, p)
}

func (n *fullSteps) step(ctx context.Context, s *method.State) {
	at, before, earlier := s.At, s.At.Objective, n.promise
	fresh := n.propose(ctx, s)
	far := !n.stretchesFirst(at) && !n.cheap && n.promise > farPromise*before
	if far || n.balancesLast(s) {
		n.search(ctx, s, true)
	} else {
		taken := n.take(ctx, s, n.policy.DueNext(before, s.Excess, fresh), true)
		stalled := !taken || !(n.promise < earlier/2)
		if stalled && !(n.promise > hessian.Resolved*before) {
			n.setbacks = mostSetbacks
		}
	}
	if !n.whole {
		n.policy.Review(before, at.Objective)
	}
}

// balancesLast reports whether the step may be the last, and should solve for the intercept on the rows.
// The gap is linear in the intercept's error, so steps on a sampled Hessian would take several more passes to close it.
func (n *fullSteps) balancesLast(s *method.State) bool {
	return n.f.Intercept && !n.whole && s.Excess*n.policy.Rate() <= lastExcess
}

// propose sets the move and its promise, and reports whether they are from the snapshot's own Hessian.
func (n *fullSteps) propose(ctx context.Context, s *method.State) (fresh bool) {
	at := s.At
	solve := func() {
		n.promise = n.secants.step(ctx, n.hessian, n.move, at.Grad)
		n.policy.Promise(n.promise)
	}
	if n.factored {
		n.secants.add(at)
		solve()
	}
	switch {
	case n.whole && !n.factored:
		n.factorWhole(ctx, s)
	case !n.whole && n.policy.Due(at.Objective, s.Excess):
		s.Budget.Visit(n.hessian.refresh(ctx, s, n.policy.Draws))
	default:
		return false
	}
	n.factored = true
	n.secants.restart(at)
	solve()
	return true
}

func (n *fullSteps) factorWhole(ctx context.Context, s *method.State) {
	if !n.assembled { // the snapshot was taken on rows
		slice.Copy(n.trial.W, s.At.W)
		n.pass(ctx, &n.trial, true)
		s.Budget.Visit(s.Budget.Rows)
	}
	n.hessian.Complete(1 / n.f.Mass)
	n.hessian.Factor(ctx)
}

// stretchesFirst lengthens the move if it is the first, from margins of zero, and reports whether it has.
//
// Its promise is then R²/2 of least squares, and for normal classes the optimum is 1/(1 − R²) times as far.
// Up to twice as far cannot raise the objective, whose curvature is greatest at zero.
func (n *fullSteps) stretchesFirst(at *objective.Point) bool {
	if n.f.HasOffsets() || !slice.AllZero(at.W) {
		return false
	}
	kernels.Scale(1/max(1-2*n.promise, 0.5), n.move)
	return true
}

// take moves the snapshot by the whole move, and reports whether it has. If that raises the objective, it searches instead.
// known says that the snapshot has its gradient.
func (n *fullSteps) take(ctx context.Context, s *method.State, withHessian, known bool) bool {
	at, trial, room := s.At, &n.trial, s.Block.Room()
	trial.Rows = *room
	slice.Copy(trial.W, at.W)
	kernels.Axpy(1, n.move, trial.W)
	n.pass(ctx, trial, withHessian)
	switch {
	case ctx.Err() != nil:
	case trial.Objective <= at.Objective+n.f.Noise(at.Objective):
		*room = at.Rows
		*at, *trial = *trial, *at
		s.HasGradient = true
		return true
	default:
		n.setbacks++
		s.Budget.Visit(s.Budget.Rows)
		n.search(ctx, s, known)
	}
	return false
}

func (n *fullSteps) search(ctx context.Context, s *method.State, known bool) {
	n.f.SetRows(ctx, s.At)
	slice.Copy(s.Block.NewMove(1), n.move)
	s.Block.Search(ctx, s.At, known)
	if n.whole && n.goOn() {
		s.At.Bare = true // so that its snapshot is a pass, with the Hessian
	}
}
