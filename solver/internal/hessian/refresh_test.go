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
			if policy.Due(1, 1e6, true) {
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
