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
