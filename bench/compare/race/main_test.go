package main

import (
	"math"
	"testing"
	"time"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
)

func TestJudgeAcceptsOnlyWhatReachesTheOptimum(t *testing.T) {
	for spec, optimum := range map[string]float64{
		"heart_scale:1": 0.363802961141, "phishing:0.1:l1": 0.241378712, "dna.scale:1:softmax": 0.084215360815,
	} {
		p := testkit.Must(loadProblem(testkit.Data(t, spec)))
		if math.Abs(p.optimum-optimum) > 2e-9 {
			t.Errorf("%s: the optimum is %v", spec, p.optimum)
		}
		good := &rival{loosest: 1, fit: func(tolerance float64, _ time.Duration) (float64, []float64, error) {
			opts := p.options
			opts.Tolerance = tolerance
			m, _, err := model.Train(t.Context(), p.data, opts)
			return 1, p.weights(m), err
		}}
		idle := &rival{loosest: 1, fit: func(float64, time.Duration) (float64, []float64, error) { return 0, make([]float64, p.size()), nil }}
		if good.calibrate(p, time.Hour) != nil || idle.calibrate(p, time.Hour) != nil || good.seconds() != 1 || !math.IsInf(idle.seconds(), 1) {
			t.Errorf("%s: the solver takes %v s, and zero weights %v s", spec, good.seconds(), idle.seconds())
		}
	}
}
