package dual

import (
	"context"
	"math"

	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/method"
)

// A frequent column is in every row's squared length, and so shortens every row's step, though it is only one direction.
// Under a proximal penalty κ it counts 1/(1 + κ) as much. The price is that its weight must follow a moving centre,
// which is slow where columns are nearly dependent, as one-hot fields are. This file picks κ from the column's
//
//	h = Σ yieldᵢ·aᵢⱼ²     yield = curvature/(1 + share·curvature·square)
//
// The divisor stands for the row's other columns, which take up some of what this one would do.

const (
	// κ = h/(rareDivisor + √h/perRoot). With less, the rows still overlap; with more, the weights swing about their centres.
	rareDivisor, perRoot = 2.5, 0.8
	// κ is also capped where a whole row of such columns would add 1/mostDamping to curvature·square.
	// Without the cap, millions of rows make the centres crawl.
	mostDamping = 8
	// A column whose h is under this gains nothing, and is left alone.
	leastCurvature = 1.5
	// columnShare is the share in a column's yields. The intercept's is 1.
	columnShare = 0.1
	// The intercept has no penalty of its own to settle it, so it takes a smaller κ. A sweep then moves it interceptBoost times as far
	// as it moves a row's own margin, for an error that all rows share. With less it settles slowly; with more it makes the rows overlap.
	interceptBoost = 40
	// Its share in a row's step is kept about between these.
	leastInterceptShare, mostInterceptShare = 0.01, 0.12

	// With damped columns a sweep has some parts, and the centres move before each. With fewer they lag; with more the weights swing.
	// The intercept alone gets one part: an empty row may decide it, and it would overshoot between that row's turns.
	fewestParts, mostParts = 2, 4
	// Beyond the fewest, a part needs so many entries for each damped column, and so many for the calls.
	entriesPerCentre, entriesPerPart = 15, 300

	// Damping takes a pass, and pays only if more than this many sweeps are left. It cuts them by at most mostGain.
	worthDamping, mostGain = 8, 4
	// Columns that were damped at once are damped again, if the rows' curvature is off by this factor, as with rare positives.
	mostDrift = 4
)

// damping is that part of a Method.
type damping struct {
	parts     int
	dampedAt  int     // the sweeps before the columns were last damped
	curvature float64 // the rows' at that time, or 0
}

func (m *Method) wantsDamping() bool {
	drifted := m.swept.Curvature > mostDrift*m.curvature || m.curvature > mostDrift*m.swept.Curvature
	return drifted && m.dampedAt == 0 && m.left > worthDamping && m.left < mostGain*m.Patience
}

// damp sets the κ of the intercept, if there is one, and of the columns if asked.
func (m *Method) damp(ctx context.Context, s *method.State, columns bool) {
	a, rows := m.f.A, float64(len(m.order))
	if columns {
		yield := m.yields(s, columnShare)
		ofOnes := linalg.Sum(yield) // the h of a column of ones
		kappa := func(h float64) float64 {
			return min(h/(rareDivisor+math.Sqrt(h)/perRoot), mostDamping*a.MeanEntries()*max(h, ofOnes)/rows)
		}
		s.Budget.Visit(rows * m.x.DampColumns(ctx, yield, leastCurvature, kappa))
		m.dampedAt, m.curvature = m.sweeps, m.swept.Curvature
		m.parts = min(max(a.AllEntries/(entriesPerCentre*m.x.Damped()+entriesPerPart), fewestParts), mostParts)
	}
	if m.f.Intercept {
		h := linalg.Sum(m.yields(s, 1))
		boost := min(interceptBoost/float64(m.parts), mostInterceptShare*rows) + leastInterceptShare*rows
		m.x.DampIntercept(max(h/boost, LeastPenalty))
	}
}

func (m *Method) yields(s *method.State, share float64) []float64 {
	yield := s.Block.Room().Slope
	for i := range yield {
		curvature, square := m.x.Curvature(i)
		yield[i] = curvature / (1 + share*curvature*square)
	}
	return yield
}
