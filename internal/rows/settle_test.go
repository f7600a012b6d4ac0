package rows

import (
	"math"
	"testing"
)

func TestSettleFindsTheRootFromAnyStart(t *testing.T) {
	for _, reach := range []float64{0, 1e-9, 1, 50, 1e6, 1e15} {
		for _, rest := range []float64{-1e6, -30, 0, 2, 800} {
			for _, start := range []float64{rest, rest + reach/2, rest + reach} {
				// Each call ends on a short step, and the next squares what is left.
				root := start
				for range 4 {
					root = settle(root, rest, reach)
				}
				excess := func(t float64) float64 { return t - rest - reach/(1+math.Exp(t)) }
				if near := 1e-6 * max(1, math.Abs(root)); !(excess(root-near) < 0 && excess(root+near) > 0) {
					t.Errorf("reach %g, rest %g, from %g: %g", reach, rest, start, root)
				}
			}
		}
	}
}
