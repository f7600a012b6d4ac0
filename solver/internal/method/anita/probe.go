package anita

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/anita/anita/internal/fused"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/design"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/sampler"
	"github.com/anita/anita/solver/internal/search"
)

const (
	// A coherence below 1/probeRows cannot be seen, and would not change the step.
	probeRows = 128
	// probeRounds of the power method are enough where one direction stands out.
	probeRounds = 3
	// outlierRatio is how far a row's score may stand out before it is capped.
	outlierRatio = 4
)

// probe measures coherence on a sample of rows.
type probe struct {
	sample    [probeRows]int32
	direction []float64
}

// coherence runs the power method on rows drawn by score, each scaled to unit
// length under the preconditioner.
func (p *probe) coherence(a *design.Matrix, d *diagonal, score []float64, total float64, random *rand.PCG) float64 {
	if total == 0 {
		return 0
	}
	sample := p.sample[:min(probeRows, a.Len())]
	sampler.Draw(sample, score, total, random)
	var r, inverse [probeRows]float64
	for k, i := range sample {
		r[k], inverse[k] = 1+float64(k)/probeRows, 1/math.Sqrt(d.square[i]+d.intercept)
	}
	for range probeRounds {
		kernels.Scale(1/cmp.Or(linalg.Norm(r[:]), 1), r[:])
		intercept := d.intercept * kernels.Dot(r[:], inverse[:])
		slice.Clear(p.direction)
		for k, i := range sample {
			r[k] *= inverse[k] * a.RowScale(int(i))
			a.Slice(int(i), int(i)+1).MulTransVecAdd(p.direction, r[k:k+1])
		}
		a.ClearSinks(p.direction, 1)
		if d.factor != nil {
			fused.Multiply(p.direction, p.direction, d.factor)
		}
		for k, i := range sample {
			a.Slice(int(i), int(i)+1).MulVec(r[k:k+1], p.direction)
			r[k] = (r[k]*a.RowScale(int(i)) + intercept) * inverse[k]
		}
	}
	return linalg.Norm(r[:]) / float64(len(sample))
}

// outlierLimit returns the score beyond which a row must not shape the
// preconditioner. A huge row is one stiff direction, which the search can
// handle a few of. In the preconditioner it would slow all of its columns.
func outlierLimit(scores []float64) float64 {
	var top [search.MaxMemory]float64 // rising
	for _, score := range scores {
		if score > top[0] {
			top[0] = score
			slices.Sort(top[:])
		}
	}
	return cmp.Or(outlierRatio*top[0], math.Inf(1))
}
