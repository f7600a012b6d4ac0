package dual

import (
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// The sample has one row in rowsPerDraw, and so many more. It costs under 1% of a large fit.
	rowsPerDraw, moreDraws, mostDraws = 64, 64, 4096
	// A draw moves its row's margin by this many times its slope. With less it learns too little; with more it adds noise of its own.
	drawStep = 1
)

// Noise estimates how little the rows tell of their labels, from 0 to about 1/4. It is the mean squared slope that a short run
// of SGD meets in its second half, which is about the mean curvature that a fit will.
// It spoils the gradient of at, whose weights must be zero.
func Noise(f *objective.Function, at *objective.Point) float64 {
	a, w := f.A, f.Weights(at.Grad)
	slice.Clear(w)
	var random rand.PCG // the fit's own is left to its method
	var sum float64
	half := min(a.Len()/rowsPerDraw+moreDraws, mostDraws, a.Len()/4+2) / 2
	for draw := range 2 * half {
		i := int(random.Uint64() % uint64(a.Len()))
		y, scale := f.Logistic.Y[i], a.RowScale(i)
		var offset float64
		if !at.Bare {
			offset = at.Margin[i]
		}
		miss := 1 / (1 + math.Exp(y*(offset+scale*a.DotRow(i, w))))
		if a.Square[i] > 0 {
			a.AddRow(i, drawStep*y*miss*scale/a.Square[i], w)
		}
		if draw >= half {
			sum += miss * miss
		}
	}
	return sum / float64(half)
}
