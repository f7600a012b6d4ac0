package baseline_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/anita/anita/bench/compare/baseline"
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

// penalise gives the problem a penalty, and returns its optimum. Each kind of
// row has a problem of its own, in one margin, which bisection solves.
func penalise(p *baseline.Problem, mu float64) (optimum float64) {
	p.Mu = mu
	for _, q := range []float64{0.9, 0.3, 0.6} {
		low, high := -10.0, 10.0
		for range 100 {
			if m := (low + high) / 2; (1/(1+math.Exp(-m))-q)/3+mu*m > 0 {
				high = m
			} else {
				low = m
			}
		}
		optimum += (math.Log1p(math.Exp(low))-q*low)/3 + mu/2*low*low
	}
	return optimum
}

func TestEachMethodReachesTheOptimum(t *testing.T) {
	for name, method := range map[string]baseline.Method{
		"GD": baseline.GD, "AGD": baseline.AGD, "SAG": baseline.SAG, "SAGA": baseline.SAGA,
		"SVRG": baseline.SVRG, "SVRG++": baseline.SVRGPlusPlus, "LooplessSVRG": baseline.LooplessSVRG,
		"RPDG": baseline.RPDG, "Catalyst": baseline.Catalyst, "Varag": baseline.Varag, "Katyusha": baseline.Katyusha,
	} {
		for _, mu := range []float64{0, 1e-4, 0.1} {
			p, optimum := knownProblem()
			limit := 300.0
			if mu > 0 {
				optimum = penalise(p, mu)
			} else if name == "RPDG" {
				limit = 2000 // its own penalty has to fade
			}
			t.Run(fmt.Sprint(name, "/", mu), func(t *testing.T) { checkMethod(t, method, p, optimum, limit) })
		}
	}
}

func checkMethod(t *testing.T, method baseline.Method, p *baseline.Problem, optimum, limit float64) {
	t.Helper()
	for passes, w := range method(p, rand.New(rand.NewPCG(1, 2))) {
		if passes == 0 && math.Abs(p.Loss(w)-math.Ln2) > 1e-15 {
			t.Error("it does not start at zero")
		}
		if passes >= limit {
			if gap := p.Loss(w) - optimum; !(math.Abs(gap) < 1e-10) {
				t.Errorf("%g from the optimum after %v passes", gap, passes)
			}
			return
		}
	}
}
