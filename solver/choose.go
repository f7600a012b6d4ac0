package solver

import (
	"context"
	"math"

	"github.com/anita/anita/internal/force"
	"github.com/anita/anita/internal/memory"
	"github.com/anita/anita/solver/internal/cost"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/method/anita"
	"github.com/anita/anita/solver/internal/method/dual"
	"github.com/anita/anita/solver/internal/method/newton"
	"github.com/anita/anita/solver/internal/method/proxnewton"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/stiff"
)

// This file holds every rule that picks a method.

const (
	// With fewer passes left than this, only ANITA's epochs are short enough.
	fewestPasses = 8
	// Looking for stiff rows and columns takes about this many more, if it finds some.
	stiffPasses = 3
	// ANITA looks for stiff rows again every so many epochs. A look costs about a tenth of one.
	lookPeriod = 8
	// Below this κ no column can be stiff enough to repay the look.
	stiffCondition = 15

	// ANITA needs about fewestEpochs + epochsPerRoot·√κ epochs, with κ = L/(μ·n).
	fewestEpochs, epochsPerRoot = 7, 4
	// Cap κ: larger values do not predict more epochs. With fewer rows than columns κ overstates them, so cap the epochs too.
	maxCondition, mostWideEpochs = 2500, 30

	// Try dual sweeps if columns/rows ≥ min(dualWidthPerRoot·√rows, mostDualWidth). The more
	// rows there are, the more of them overlap any one, and the wider they must be to make up for it.
	dualWidthPerRoot, mostDualWidth = 0.1, 16
	// Narrower rows may suit them too, if their lengths spread by at most this share, as those of fields do. On text
	// ANITA gains more by drawing rows unevenly. So it does where the labels have less noise than leastNoise, and most rows are soon fitted.
	mostSpread, leastNoise = 0.25, 0.08
	// Beyond this κ such rows need too many sweeps, or have stiff columns.
	mostDualCondition = 200
	// Their fit costs about as much as typicalSweeps, preparation included, and must promise to be dualLead times as quick as ANITA's.
	typicalSweeps, dualLead = 21, 1.3
	// On t threads ANITA is about t^threadPower times as quick. Sweeps have one.
	threadPower = 0.4
	// With κ over 1, sweeps damp the columns at once. Wide rows must also be like fields, with more entries a column than this.
	overlappingEntries = 8
	// Sweeps go on while the rest of them would cost less than these shares of ANITA's fit. They
	// are low because early sweeps promise too much, and even those that give up shorten that fit.
	widePatience, logPatience = 0.4, 0.5

	// What Newton's method typically needs.
	typicalRefreshes, typicalEpochs = 3, 10
	// A stiff column is in every product of two rows, and drowns Woodbury's ridge until the rows are fitted. That may take so many epochs.
	drownedEpochs = 30
	// ANITA is expected to have epochsLeft times the epochs left that it has run, and slowEpochsLeft times from slowEpochs on.
	// From then on it may also give way to any factor that memory has room for.
	epochsLeft, slowEpochsLeft, slowEpochs = 2, 8, 40
	// That factor has at most this order, which takes 100 MB, and the process must have memoryShare times as much.
	largestOrder, memoryShare = 3500, 8
)

// chooser picks the method of each epoch. It makes a method when a fit first needs it.
type chooser struct {
	f     *objective.Function
	costs cost.Model
	stiff *stiff.Set

	paper    *anita.Paper
	tuned    *anita.Method
	newton   *newton.Method
	dual     *dual.Method
	proximal *proxnewton.Method

	forced        string // the name of the only method to run, or ""
	unaccelerated bool   // see force.SVRG
	mayLook       bool   // for stiff rows and columns
	lookDue       bool   // the fit's first look has yet to be made
	drowned       bool   // Woodbury's form has given way
}

// made returns *m, which it makes first if it is nil.
func made[M any](c *chooser, m **M, create func(*objective.Function) *M) *M {
	if *m == nil {
		*m = create(c.f)
	}
	return *m
}

// first returns the method that a fit starts with.
func (c *chooser) first(ctx context.Context, s *method.State, opts *Options) method.Method {
	c.costs = cost.Of(c.f)
	c.stiff, c.forced, c.drowned = &s.Stiff, force.MethodOf(ctx), false
	c.unaccelerated = c.forced == force.SVRG
	if opts.Method == ANITA || c.unaccelerated {
		c.forced = method.ANITA
	}
	if opts.Schedule == Paper {
		return made(c, &c.paper, anita.NewPaper)
	}
	c.mayLook = c.f.Penalty.L1 == 0 && c.f.Penalty.L2 > 0
	c.lookDue = c.mayLook
	if s.Cold && c.condition() >= maxCondition { // stiff columns are likely, which would make sweeps give up
		c.findsStiff(ctx, s)
	}
	if c.suitsDual(s) { // otherwise the look waits until they do
		return c.sweeps()
	}
	return c.unswept(ctx, s)
}

func (c *chooser) sweeps() *dual.Method {
	m, a, patience := made(c, &c.dual, dual.New), c.f.A.Unfolded, logPatience
	m.Overlapping = c.condition() > 1
	if c.wide() {
		patience = widePatience
		m.Overlapping = m.Overlapping && a.AllEntries > overlappingEntries*a.Cols && a.Spread() <= mostSpread
	}
	m.Patience = patience * c.anitaEpochs() * c.costs.Epoch() / c.costs.DualSweep()
	return m
}

// startsOver reports whether the first method has gained nothing, so that the fit is still at its start.
func (c *chooser) startsOver(first method.Method) bool { return first == c.dual && c.dual.Failed() }

// unswept returns the method that a fit starts with, if that is not sweeps.
func (c *chooser) unswept(ctx context.Context, s *method.State) method.Method {
	if s.Cold { // a warm start may be proven by its first snapshot, so its look waits
		c.findsStiff(ctx, s)
	}
	return c.pick(s)
}

// findsStiff makes a fit's first look for stiff rows and columns, if that is due, and reports whether it has found any.
func (c *chooser) findsStiff(ctx context.Context, s *method.State) bool {
	if !c.lookDue || !hasRoom(s, fewestPasses+stiffPasses) {
		return false
	}
	c.lookDue = false
	s.Budget.Visit(s.Budget.Rows * s.Stiff.Find(ctx, s.At, c.mindsColumns()))
	return s.Block.Stiff() > 0
}

// pick returns the method that suits the data, of those that can start anywhere.
func (c *chooser) pick(s *method.State) method.Method {
	if c.f.Penalty.L1 > 0 {
		return made(c, &c.proximal, proxnewton.New)
	}
	return c.newtonOrANITA(s, 0)
}

// next returns the method that takes over after so many epochs of the running one, or nil if that goes on.
// It may add stiff directions to the block.
func (c *chooser) next(ctx context.Context, s *method.State, running method.Method, epochs int) method.Method {
	switch {
	case running == c.paper, running == c.dual && (epochs == 0 || !c.dual.GivesUp(s)):
	case c.findsStiff(ctx, s), running == c.dual:
		return c.pick(s)
	case running == c.newton && epochs >= drownedEpochs && c.stiff.Factor != nil && c.newton.Drowned():
		c.drowned = true
		return c.pick(s)
	case epochs == 0, running != c.tuned:
	case c.newtonOrANITA(s, epochs) == c.newton:
		return c.newton
	case c.mayLook && epochs%lookPeriod == 0 && hasRoom(s, fewestPasses+stiffPasses):
		s.Budget.Visit(s.Budget.Rows * s.Stiff.FindRows(ctx, s.At))
	}
	return nil
}

// afterStall returns the method that may still gain where the running one has stopped gaining, or nil.
func (c *chooser) afterStall(s *method.State, running method.Method) method.Method {
	if running == c.tuned && c.newtonOrANITA(s, math.MaxInt32) == c.newton {
		return c.newton
	}
	return nil
}

// mindsColumns reports whether a method may run that a stiff column would slow. A whole Hessian takes each in its own scale.
func (c *chooser) mindsColumns() bool {
	if c.condition() < stiffCondition {
		return false
	}
	if c.forced != "" {
		return c.forced == method.ANITA
	}
	plan := c.planNewton(c.anitaEpochs()*c.costs.Epoch(), false)
	return plan == newton.Plan{} || plan.Woodbury
}

// condition returns κ = L/(μ·n).
func (c *chooser) condition() float64 {
	return min(c.stiff.MeanSquare/(4*c.f.Penalty.L2*float64(c.f.A.AllRows)+linalg.Tiny), maxCondition)
}

// anitaEpochs guesses how many epochs ANITA needs.
func (c *chooser) anitaEpochs() float64 {
	epochs := fewestEpochs + epochsPerRoot*math.Sqrt(c.condition())
	if c.f.A.AllRows <= c.f.A.Cols {
		return min(epochs, mostWideEpochs)
	}
	return epochs
}

func hasRoom(s *method.State, passes float64) bool { return s.Budget.Left() >= passes*s.Budget.Rows }

func (c *chooser) suitsDual(s *method.State) bool {
	f := c.f
	possible := f.Softmax == nil && f.Penalty.L1 == 0 && f.Penalty.L2 >= dual.LeastPenalty && f.Shards == nil && f.A.MayRound()
	if !possible || !s.Cold || !hasRoom(s, fewestPasses) || s.Stiff.Factor != nil {
		return false
	}
	if c.forced != "" {
		return c.forced == method.Dual
	}
	return !f.A.Dense() && (c.wide() || c.isNoisyLog(s))
}

func (c *chooser) wide() bool {
	rows := float64(c.f.A.Len())
	return float64(c.f.A.Unfolded.Cols)/rows >= min(dualWidthPerRoot*math.Sqrt(rows), mostDualWidth)
}

// isNoisyLog reports whether the rows are like those of a click log, on which damped sweeps beat ANITA.
func (c *chooser) isNoisyLog(s *method.State) bool {
	// κ is for the curvature 1/4. ANITA's epochs follow the curvature that it meets.
	leads := func(curvature float64) bool {
		epochs := fewestEpochs + 2*epochsPerRoot*math.Sqrt(4*curvature*c.condition())
		threads := math.Pow(float64(c.f.A.Threads()), threadPower)
		return epochs*c.costs.Epoch()/threads >= dualLead*typicalSweeps*c.costs.DualSweep()
	}
	if c.condition() > mostDualCondition || !leads(0.25) || !hasRoom(s, typicalSweeps) {
		return false
	}
	if c.planNewton(c.anitaEpochs()*c.costs.Epoch(), false) != (newton.Plan{}) || c.f.A.Spread() > mostSpread {
		return false
	}
	noise := dual.Noise(c.f, s.At)
	return noise >= leastNoise && leads(noise)
}

// newtonOrANITA picks Newton's method if that promises to cost less than the rest of ANITA's epochs.
// The longer ANITA has run, the more it is expected to have left.
func (c *chooser) newtonOrANITA(s *method.State, epochs int) method.Method {
	var plan newton.Plan
	switch {
	case c.forced == method.ANITA || !hasRoom(s, fewestPasses):
	case c.forced == method.Newton:
		plan = c.planNewton(math.Inf(1), false)
	case epochs >= slowEpochs:
		plan = c.planNewton(max(c.anitaEpochs(), slowEpochsLeft*float64(epochs))*c.costs.Epoch(), true)
	default:
		plan = c.planNewton(max(c.anitaEpochs(), epochsLeft*float64(epochs))*c.costs.Epoch(), false)
	}
	if plan == (newton.Plan{}) {
		made(c, &c.tuned, anita.NewTuned).Unaccelerated = c.unaccelerated
		return c.tuned
	}
	made(c, &c.newton, newton.New).Plan = plan
	return c.newton
}

// planNewton returns the cheapest form of Newton's method, or none if all cost more than limit. As a last resort, its factor may be large.
func (c *chooser) planNewton(limit float64, lastResort bool) (best newton.Plan) {
	costs, snapshot := c.costs, c.costs.Snapshot()
	consider := func(woodbury bool, order, draws, setUp, refresh, epoch float64) {
		total := setUp + typicalRefreshes*refresh + typicalEpochs*epoch
		if total <= limit && (costs.Fits(order) || lastResort && c.fitsMemory(order)) {
			best, limit = newton.Plan{Woodbury: woodbury, Draws: draws, RefreshCost: refresh / epoch}, total
		}
	}
	rows, cols, classes := float64(c.f.A.AllRows), float64(c.f.A.Cols), float64(c.f.Loss.Classes())
	order := classes * (cols + 1)
	draws, sample := costs.Sample(order, min(classes, 2)*costs.RowLength()) // a softmax's draw covers two classes
	consider(false, order, draws, 0, sample+linalg.FactorCost(order), snapshot)
	if c.f.Logistic != nil && c.f.Shards == nil && rows < cols && !c.drowned {
		consider(true, rows, 0, costs.RowGram(), 2*linalg.FactorCost(rows), 2*snapshot)
	}
	return best
}

// fitsMemory reports whether every shard has room for a large factor.
func (c *chooser) fitsMemory(order float64) bool {
	return order <= largestOrder && !c.f.Shards.Any(!memory.Fits(memoryShare*8*order*order))
}
