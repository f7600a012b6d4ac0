package baseline_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/anita/anita/bench/baseline"
	"github.com/anita/anita/kernels"
)

// knownProblem has three orthogonal kinds of unit row. Of the ten of kind k,
// positives[k] are +1, so the best margin is their log-odds.
func knownProblem() (p *baseline.Problem, optimum float64) {
	p = &baseline.Problem{Examples: kernels.Examples{X: kernels.CSR{Ptr: []int64{0}}}, Cols: 3, L: 0.25}
	rows, positives := [][]float64{{0.6, 0.8, 0}, {-0.8, 0.6, 0}, {0, 0, 1}}, []int{9, 3, 6}
	for k, row := range rows {
		for i := range 10 {
			p.X.Idx, p.X.Val = append(p.X.Idx, 0, 1, 2), append(p.X.Val, row...)
			p.X.Ptr, p.Y = append(p.X.Ptr, int64(len(p.X.Idx))), append(p.Y, math.Copysign(1, float64(positives[k]-i-1)))
		}
		q := float64(positives[k]) / 10
		optimum -= (q*math.Log(q) + (1-q)*math.Log(1-q)) / 3
	}
	return p, optimum
}

func TestEachMethodReachesTheOptimum(t *testing.T) {
	p, optimum := knownProblem()
	for name, method := range map[string]baseline.Method{
		"GD": baseline.GD, "AGD": baseline.AGD, "SAGA": baseline.SAGA,
		"LooplessSVRG": baseline.LooplessSVRG, "Varag": baseline.Varag, "Katyusha": baseline.Katyusha,
	} {
		for passes, w := range method(p, rand.New(rand.NewPCG(1, 2))) {
			gap := p.Loss(w) - optimum
			if passes == 0 && math.Abs(gap+optimum-math.Ln2) > 1e-15 {
				t.Errorf("%s does not start at zero", name)
			}
			if passes >= 300 {
				if !(math.Abs(gap) < 1e-10) {
					t.Errorf("%s is %g from the optimum after %v passes", name, gap, passes)
				}
				break
			}
		}
	}
}
