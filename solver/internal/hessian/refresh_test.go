package hessian

import (
	"math"
	"testing"
)

func TestPolicyRefreshesOnlyWhatIsSlow(t *testing.T) {
	refreshes := func(rate float64) (n int) {
		var policy RefreshPolicy
		policy.Reset(100, 3)
		for epoch := range 10 {
			if policy.Due(1, 1e6) {
				n++
			}
			policy.Promise(math.Pow(rate, float64(epoch)))
		}
		return n
	}
	if quick, slow := refreshes(0.01), refreshes(0.7); quick > 2 || slow < 4 {
		t.Errorf("%d refreshes in a quick fit, and %d in a slow one", quick, slow)
	}
}

func TestBrokenPromisesBringARefresh(t *testing.T) {
	for _, c := range []struct {
		age            int
		promise, gain  float64
		due, moreDraws bool
	}{
		{0, 1e-4, 1e-4, false, false},
		{0, 1e-4, 1e-5, true, true},
		{0, 1, 0.1, false, false}, // far from the optimum, the exact Hessian overshoots too
		{1, 1e-4, 1e-5, false, false},
		{1, 1e-4, 1e-9, true, false},
		{0, 1e-15, 0, false, false},
	} {
		var policy RefreshPolicy
		policy.Reset(100, 1000)
		for range 1 + c.age {
			policy.Due(1, 1e6)
		}
		policy.Promise(c.promise)
		policy.Review(1, 1-c.gain)
		if due := policy.Due(1, 1e6); due != c.due || policy.Draws > 100 != c.moreDraws {
			t.Errorf("%+v: due %v, with %v draws", c, due, policy.Draws)
		}
	}
}

func TestAWholeHessianIsAskedForWhereItSavesPasses(t *testing.T) {
	for _, c := range []struct {
		cost, promise, excess float64
		fresh, due            bool
	}{
		{1, 0.1, 1e9, true, true},
		{50, 0.1, 1e9, true, false},
		{1, 1e-5, 1e9, true, false}, // so short a step leaves this one good
		{1, 1e-5, 1e9, false, true},
		{1, 0.1, 2, false, false}, // the next snapshot ends the fit
	} {
		var policy RefreshPolicy
		policy.Reset(0, c.cost)
		policy.Promise(4 * c.promise)
		policy.Promise(c.promise)
		if due := policy.DueNext(1, c.excess, c.fresh); due != c.due {
			t.Errorf("%+v: due %v", c, due)
		}
	}
}
