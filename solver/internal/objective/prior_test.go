package objective

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/anita/anita/internal/rows"
)

func TestPriorErrorCoversTheRoundingOfTheCallersWeight(t *testing.T) {
	random, nearest := rand.New(rand.NewPCG(1, 2)), 0.0
	for trial := range 2000 {
		scale, prior := math.Pow(10, 12+5*random.Float64()), random.NormFloat64()
		f := &Function{A: new(rows.Matrix), Width: 1}
		f.Penalty, f.A.InverseScale = []Penalty{{L1: 1}, {L2: 1}}[trial%2], []float64{1 / scale}
		f.prior, f.priorLength = []float64{prior}, math.Abs(scale*prior)
		v := []float64{random.NormFloat64()}
		before := f.Penalty.Value(v)
		f.ToCallers(v)
		f.FromCallers(v)
		nearest = max(nearest, (f.Penalty.Value(v)-before)/f.priorError(before))
	}
	if nearest > 1 || nearest < 0.3 {
		t.Errorf("the rounding has taken up to %v of its allowance", nearest)
	}
}
