package precond

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/symmetric"
)

// inverse is an approximate inverse of the Hessian. Both methods return the rows that they visit.
type inverse interface {
	refresh(ctx context.Context, at *objective.Point, draws float64, random *rand.PCG) (visited float64)
	// step sets move to minus the inverse times grad, whose gap is excess times the one sought.
	step(ctx context.Context, move, grad []float64, excess float64) (visited float64)
}

const (
	// Stochastic epochs needed, as a function of κ = L/(μ·n): fewestEpochs + epochsPerRoot·√κ.
	// κ overstates the difficulty where rows are few, so the guess is capped there.
	fewestEpochs, epochsPerRoot  = 7, 4
	maxCondition, mostWideEpochs = 2500, 60
	// The same for full steps of a softmax under one block for all classes.
	sharedSnapshots, sharedGrowth = 20, 2

	// Heavy columns are looked for above this κ, or after heavyEpochs epochs.
	heavyCondition, heavyEpochs = 30, 20
	// Columns are heavy if the rest hold less than this share of the curvature.
	// Above it, stochastic steps do better than full ones.
	lightShare = 0.1
	// A block of heavy columns is as large as partialSnapshots snapshots can factor.
	partialSnapshots, mostHeavy = 2, 512
)

// Factored is a preconditioner of higher rank, for fits in which it pays.
type Factored struct {
	f     *objective.Function
	costs Costs
	arena *scratch.Arena

	inverse inverse // nil until one is chosen
	block   block
	span    span
	timer   Timer
	lookAt  int // the next epoch at which to look for heavy columns
	sorted  []float64
}

// NewFactored returns a preconditioner for f.
func NewFactored(f *objective.Function, arena *scratch.Arena) *Factored {
	p := &Factored{f: f, arena: arena}
	p.span.f, p.span.inner.Arena = f, arena
	return p
}

// Reset starts a fit.
func (p *Factored) Reset() {
	p.inverse, p.costs, p.lookAt = nil, CostsOf(p.f), heavyEpochs
	p.block.Reset(p.f, p.arena)
	p.block.refreshes, p.block.measured = 0, false
}

// Chosen reports whether epochs are full steps.
func (p *Factored) Chosen() bool { return p.inverse != nil }

// Complete reports whether the chosen preconditioner approximates the whole Hessian.
func (p *Factored) Complete() bool {
	return (p.inverse == &p.span || !p.block.partial()) && (p.block.coupled || p.f.Width == 1)
}

// StochasticEpochs guesses how many epochs a fit needs without full steps.
func (p *Factored) StochasticEpochs() float64 {
	expected := fewestEpochs + epochsPerRoot*math.Sqrt(p.condition())
	if p.costs.rows <= p.costs.cols {
		return min(expected, mostWideEpochs)
	}
	return expected
}

// Choose turns to full steps if they promise to cost less than the stochastic
// epochs that are left, after the given number of them.
// It returns the rows that it has visited.
func (p *Factored) Choose(ctx context.Context, at *objective.Point, epochs int) (visited float64) {
	c, condition := p.costs, p.condition()
	limit := max(p.StochasticEpochs(), float64(2*epochs)) * c.epoch()

	length := c.entries/c.rows + 1
	p.chooseWhole(length, limit)
	if !p.Chosen() && (epochs == p.lookAt || epochs == 0 && condition > heavyCondition) {
		p.lookAt = max(p.lookAt, 2*epochs)
		p.chooseHeavy(ctx, at, length)
		visited = c.rows / 2
	}
	return visited
}

// chooseWhole picks the cheapest preconditioner that covers all columns, if that is under limit.
func (p *Factored) chooseWhole(length, limit float64) {
	c := p.costs
	// consider weighs a form whose refresh and epoch have the given costs.
	consider := func(form inverse, order, draws, setUp, refresh, epoch, epochs float64) bool {
		cost := setUp + typicalRefreshes*refresh + epochs*epoch
		if !c.Fits(order) || cost > limit {
			return false
		}
		p.inverse, limit = form, cost
		p.timer.Reset(draws, refresh/epoch)
		return true
	}
	// One block for all classes leaves much of a softmax's Hessian to the search.
	epochs := float64(typicalSnapshots)
	if c.classes > 1 {
		epochs = sharedSnapshots + sharedGrowth*math.Sqrt(p.condition())
	}
	draws, refresh := c.Sample(c.cols+1, length)
	consider(&p.block, c.cols+1, draws, 0, refresh+symmetric.FactorCost(c.cols+1), c.Snapshot(), epochs)
	if p.f.A.Group == nil && c.rows < c.cols {
		consider(&p.span, c.rows, 0, c.span(), 2*symmetric.FactorCost(c.rows), 2*c.Snapshot(), epochs)
	}
	if order := c.classes * (c.cols + 1); c.classes > 1 {
		draws, refresh = c.Sample(order, 2*length)
		p.block.coupled = consider(&p.block, order, draws, 0, refresh+symmetric.FactorCost(order), c.Snapshot(), typicalSnapshots)
	}
	if p.inverse == &p.block {
		p.block.Choose(func(int) bool { return true })
	}
}

// condition returns κ = L/(μ·n), up to the point where it stops telling.
func (p *Factored) condition() float64 {
	return min(p.f.MeanSquare/(4*p.f.Penalty.L2*p.costs.rows+tiny), maxCondition)
}

// chooseHeavy picks a block of the columns with the most curvature, if they hold nearly all of it.
func (p *Factored) chooseHeavy(ctx context.Context, at *objective.Point, length float64) {
	b, c := &p.block, p.costs
	order := min(mostHeavy, p.f.A.Cols)
	for ; order > 1; order /= 2 {
		_, sample := c.Sample(float64(order), length)
		if symmetric.FactorCost(float64(order)) < partialSnapshots*c.Snapshot() && sample < typicalSnapshots*c.Snapshot() {
			break
		}
	}
	b.Measure(ctx, at)
	least := Largest(b.Diagonal, order, &p.sorted, p.arena)
	var light float64
	for _, h := range b.Diagonal {
		if h <= least {
			light += h
		}
	}
	if !(light < lightShare*objective.Sum(b.Diagonal)) {
		return
	}
	b.Choose(func(j int) bool { return b.Diagonal[j] > least })
	p.inverse, b.measured = b, true
	draws, refresh := c.Sample(float64(b.Size()), length)
	p.timer.Reset(draws, 1+(refresh+symmetric.FactorCost(float64(b.Size())))/c.Snapshot())
}

// Largest returns the least number that at most n elements of x exceed. None of x is negative.
func Largest(x []float64, n int, buffer *[]float64, arena *scratch.Arena) (bound float64) {
	*buffer = scratch.Fit(arena, *buffer, 4*n+2)
	top := (*buffer)[:0]
	trim := func() {
		if len(top) > n {
			slices.Sort(top)
			bound = top[len(top)-n-1]
			top = append(top[:0], top[len(top)-n:]...)
		}
	}
	for _, v := range x {
		if v > bound {
			top = append(top, v)
			if len(top) == len(*buffer) {
				trim()
			}
		}
	}
	trim()
	return bound
}

// Step sets move to the preconditioned step from at, and returns the rows that it
// has visited. It first refreshes a preconditioner that has gone stale. excess is as in [Timer.Due].
func (p *Factored) Step(ctx context.Context, move []float64, at *objective.Point, excess float64, random *rand.PCG) (visited float64) {
	if p.timer.Due(at.Objective, excess, p.Complete()) {
		visited = p.inverse.refresh(ctx, at, p.timer.Draws, random)
	}
	visited += p.inverse.step(ctx, move, at.Grad, excess)
	if p.block.coupled {
		centre(move, at.W, p.f)
	}
	p.timer.Promise(-kernels.Dot(move, at.Grad) / 2)
	return visited
}

// centre makes each column's weights sum to zero after the move. That part of a
// softmax's weights changes no loss, so this is its exact optimum.
func centre(move, w []float64, f *objective.Function) {
	classes := f.Loss.Classes()
	for lo := 0; lo < len(move); lo += f.Width {
		row := move[lo:][:classes]
		mean := (objective.Sum(row) + objective.Sum(w[lo:][:classes])) / float64(classes)
		for k := range row {
			row[k] -= mean
		}
	}
}
