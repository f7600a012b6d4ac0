package hessian

import "math"

const (
	// goodRate is the factor by which a fresh Hessian cuts the distance to the optimum.
	goodRate = 0.02
	// wholeRate is that factor for a Hessian of all rows.
	wholeRate = 1e-3
	// After a step on a fresh one, which promised the share s of the objective, the factor is about staleness·s.
	staleness = 2
	// slowestRate keeps the estimate of the epochs that are left finite.
	slowestRate = 0.8
	// This close to the optimum the Hessian barely changes, so a refresh should sample more rows.
	settledDistance = 1e-3
	// drawGrowth is how many more.
	drawGrowth = 2
	// Sample more rows if the first step on a Hessian gains under poorGain of its promise. Refresh if any step gains under uselessGain.
	poorGain, uselessGain = 0.3, 1e-3
	// Resolved is the share of the objective below which a promise may be lost in rounding.
	Resolved = 1e-10
	// After this many refreshes they come ever more rarely, since each one outdates the search's earlier moves.
	eagerRefreshes = 12
	// A refresh that costs c epochs waits at least c·leastWaitShare of them, to let the rate of convergence show.
	leastWaitShare = 1.0 / 16
	// No refresh counts as more than longestWait epochs, or a slow fit would never get one.
	longestWait = 100
	// Renew any Hessian that is oldAge epochs old, if those epochs have cost half as much as a refresh.
	oldAge = 24
	// mostExcess stands in for a gap that is not known yet.
	mostExcess = 1e30
)

// RefreshPolicy decides when a sampled Hessian is worth building again.
type RefreshPolicy struct {
	// Draws is the size of the next sample.
	Draws float64

	cost           float64 // of a refresh, in epochs
	refreshes, age int
	// The decreases that the last two steps promised.
	promise, promiseBefore float64
	settled                bool // the last refresh was within settledDistance
}

// Reset starts a fit in which a refresh of the given draws costs as much as that many epochs.
func (p *RefreshPolicy) Reset(draws, cost float64) { *p = RefreshPolicy{Draws: draws, cost: cost} }

// Promise records the decrease that a step promises. Unlike a difference of two
// objectives, that number keeps its digits close to the optimum.
func (p *RefreshPolicy) Promise(decrease float64) { p.promiseBefore, p.promise = p.promise, decrease }

// Resample makes the next refresh come at once, and sample more rows. It is for a step that fell far short of its promise.
func (p *RefreshPolicy) Resample() { p.Reset(drawGrowth*p.Draws, p.cost) }

// Review takes the objective before and after a step, and refreshes at once if that has broken its promise.
func (p *RefreshPolicy) Review(before, after float64) {
	switch gain := before - after; {
	case p.promise <= Resolved*before:
	case p.age == 0 && gain < min(poorGain*p.promise, settledDistance*before):
		p.Resample() // the Hessian is fresh and the optimum near, so the sample has missed rows that matter
	case gain < uselessGain*p.promise:
		p.Reset(p.Draws, p.cost)
	}
}

// Due reports whether to refresh at a snapshot, whose gap is excess times the one sought.
func (p *RefreshPolicy) Due(objective, excess float64) bool {
	p.age++
	if p.refreshes > 0 && !p.stale(excess) {
		return false
	}
	if p.settled {
		p.Draws, p.cost = drawGrowth*p.Draws, drawGrowth*p.cost
	}
	p.settled = p.refreshes > 0 && p.promise < settledDistance*objective
	p.refreshes, p.age = p.refreshes+1, 0
	return true
}

func (p *RefreshPolicy) stale(excess float64) bool {
	if p.age <= p.refreshes-eagerRefreshes || float64(p.age) < min(leastWaitShare*p.cost, longestWait) {
		return false
	}
	if float64(p.age) >= max(oldAge, p.cost/2) {
		return true
	}
	return epochsSaved(excess, p.Rate(), goodRate) > min(p.cost, longestWait)
}

// DueNext is Due for a Hessian of all rows, which must be asked for before the step that leads to its point.
// That step has made the last promise, and fresh says whether it has its own point's Hessian.
func (p *RefreshPolicy) DueNext(objective, excess float64, fresh bool) bool {
	rate := p.Rate()
	if fresh {
		rate = min(rate, staleness*p.promise/objective)
	}
	return rate > wholeRate && epochsSaved(excess*rate, rate, wholeRate) > p.cost
}

// Rate returns the factor by which the last epoch has cut the distance to the optimum.
func (p *RefreshPolicy) Rate() float64 {
	if rate := p.promise / p.promiseBefore; rate > 0 && rate < slowestRate {
		return rate
	}
	return slowestRate
}

// epochsSaved returns how many epochs sooner a gap falls by the factor excess, at the better rate.
func epochsSaved(excess, rate, better float64) float64 {
	left := math.Log(min(excess, mostExcess))
	return left/-math.Log(rate) - left/-math.Log(better)
}
