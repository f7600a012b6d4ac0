package precond

import "math"

const (
	// goodRate is the factor by which a fresh Hessian cuts the distance to the optimum.
	goodRate = 0.02
	// slowestRate keeps the estimate of the epochs that are left finite.
	slowestRate = 0.8
	// Within this distance curvatures stand still, so what a refresh lacks is draws.
	settledDistance = 1e-3
	// drawGrowth is the factor on the draws then.
	drawGrowth = 2
	// Refreshes come ever more rarely after this many, since each spoils the search's memory.
	eagerRefreshes = 12
	// A dear refresh waits for this share of its cost in epochs. Sooner, the rate is not known yet.
	leastWaitShare = 1.0 / 16
	// longestWait caps that cost. Beyond it, a slow fit would never get its refresh.
	longestWait = 100
	// mostExcess stands in for a gap that is not known yet.
	mostExcess = 1e30
)

// Timer decides when a sampled Hessian is worth building again.
type Timer struct {
	// Draws is the size of the next sample.
	Draws float64

	cost           float64 // of a refresh, in epochs
	refreshes, age int
	// The decreases that the last two steps promised.
	promise, promiseBefore float64
	settled                bool // the last refresh was within settledDistance
}

// Reset starts a fit in which a refresh of the given draws costs as much as that many epochs.
func (t *Timer) Reset(draws, cost float64) { *t = Timer{Draws: draws, cost: cost} }

// Promise is told the decrease that each step promises. Unlike that of the
// objective, it keeps its digits close to the optimum.
func (t *Timer) Promise(decrease float64) { t.promiseBefore, t.promise = t.promise, decrease }

// Due reports whether to refresh at a snapshot, whose gap is excess times the one
// sought. A preconditioner that is not complete converges slowly however fresh it is.
func (t *Timer) Due(objective, excess float64, complete bool) bool {
	t.age++
	if t.refreshes > 0 && !t.stale(excess, complete) {
		return false
	}
	if t.settled && complete {
		t.Draws, t.cost = drawGrowth*t.Draws, drawGrowth*t.cost
	}
	t.settled = t.refreshes > 0 && t.promise < settledDistance*objective
	t.refreshes, t.age = t.refreshes+1, 0
	return true
}

func (t *Timer) stale(excess float64, complete bool) bool {
	if !complete {
		return t.age >= 1<<min(t.refreshes-1, 30) && float64(t.age) >= t.cost/2
	}
	if t.age <= t.refreshes-eagerRefreshes || float64(t.age) < min(leastWaitShare*t.cost, longestWait) {
		return false
	}
	rate := t.promise / t.promiseBefore
	if !(rate > 0 && rate < slowestRate) {
		rate = slowestRate
	}
	left := math.Log(min(excess, mostExcess))
	return left/-math.Log(rate)-left/-math.Log(goodRate) > min(t.cost, longestWait)
}
