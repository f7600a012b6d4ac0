package objective

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/internal/testkit/precise"
)

// probabilities returns the probability of each class that the slopes stand for in row i.
func (s *snapshot) probabilities(slopes []precise.Number, i int) (p []precise.Number) {
	for _, slope := range s.truth.Row(slopes, i) {
		p = append(p, slope.Over(s.truth.Weight(i)))
	}
	if len(p) == 1 {
		p = append(p, precise.Of(0).Minus(p[0]))
	}
	p[s.truth.Class[i]] = p[s.truth.Class[i]].Plus(precise.Of(1))
	return p
}

// fenchelGap returns how far, on average, the tangents of these slopes lie under the losses at the snapshot's margins.
func (s *snapshot) fenchelGap(slopes []precise.Number) precise.Number {
	return s.fenchelGapAt(s.unpadded(s.at.Margin), slopes)
}

func (s *snapshot) fenchelGapAt(margins, slopes []precise.Number) precise.Number {
	gap := precise.Of(0)
	for i := range s.truth.Rows {
		losses := s.truth.Losses(margins, i)
		for k, p := range s.probabilities(slopes, i) {
			if p.Sign() > 0 {
				gap = gap.Plus(s.truth.Weight(i).Times(p).Times(p.Log().Plus(losses[k])))
			}
		}
	}
	return gap.Over(s.truth.Mass())
}

// balanced returns slopes that sum to zero, moved as docs/algorithm.md says, and the least share that does so.
// A softmax leaves its first few rows as they are.
func (s *snapshot) balanced(spared int) (slopes []precise.Number, share precise.Number) {
	slopes = s.slopes()
	_, residual := s.split(s.truth.Gradient(slopes, s.w))
	for k := range residual {
		residual[k] = residual[k].Times(s.truth.Mass())
	}
	if s.f.Softmax == nil {
		return slopes, shrinkHeavier(slopes, residual[0])
	}
	return slopes, s.mix(slopes, residual, spared)
}

// shrinkHeavier takes a logistic loss's residual from the slopes that have its sign.
func shrinkHeavier(slopes []precise.Number, residual precise.Number) (share precise.Number) {
	if residual.Sign() == 0 {
		return residual
	}
	lighter := func(slope precise.Number) bool { return slope.Sign() != residual.Sign() }
	share = residual.Over(precise.Sum(slices.DeleteFunc(slices.Clone(slopes), lighter)))
	for i, slope := range slopes {
		if !lighter(slope) {
			slopes[i] = slope.Minus(share.Times(slope))
		}
	}
	return share
}

// mix takes a softmax's residuals from its slopes, by mixing the rows' probabilities with one distribution.
func (s *snapshot) mix(slopes, residual []precise.Number, spared int) (share precise.Number) {
	predicted := precise.Vector(make([]float64, len(residual)))
	for i := spared; i < len(s.truth.Rows); i++ {
		for k, p := range s.probabilities(slopes, i) {
			predicted[k] = predicted[k].Plus(s.truth.Weight(i).Times(p))
		}
	}
	share, mass := precise.Of(0), precise.Sum(predicted)
	for k, r := range residual {
		share = share.Max(r.Over(predicted[k])) // any less leaves the distribution negative at k
	}
	for i := spared; i < len(s.truth.Rows); i++ {
		row := s.truth.Row(slopes, i)
		for k, p := range s.probabilities(slopes, i) {
			added := share.Times(predicted[k]).Minus(residual[k]).Over(mass)
			row[k] = row[k].Plus(s.truth.Weight(i).Times(added.Minus(share.Times(p))))
		}
	}
	return share
}

// unbalanced has a row of margins zero for each class, and the first row is heavier than the others.
func unbalanced(classes int, by float64) input {
	n := max(classes, 2)
	zeros := make([]float64, max(classes, 1))
	return input{rows: ones(n), class: []int32{0, 1, 2}[:n], weights: firstThen(by, 1, n), classes: classes, w: zeros, intercepts: zeros}
}

// withIntercepts skips the inputs that have none.
func withIntercepts(share measure) measure {
	return func(t *testing.T, s *snapshot) float64 {
		if !s.f.Intercept {
			return 0
		}
		return share(t, s)
	}
}

func TestImbalanceCoversTheShareThatBalancesTheSlopes(t *testing.T) {
	// In the last two the computed residual is zero, and only its allowance shows the imbalance.
	softmax := cancellingSlopes()
	softmax.classes, softmax.w, softmax.intercepts = 2, []float64{0, 0}, []float64{0, 0}
	hold(t, withIntercepts(func(t *testing.T, s *snapshot) float64 {
		e := s.audit(t)
		_, share := s.balanced(0)
		return shareOf(share, s.f.Loss.Imbalance(s.f, s.at, e.interceptGradient, e.interceptError))
	}),
		trial{"logistic", unbalanced(0, 1.01), 1.1},
		trial{"softmax", unbalanced(3, 0.99), 1.1},
		trial{"logistic, hidden", cancellingSlopes(), 0},
		trial{"softmax, hidden", softmax, anyReach},
	)
}

// repairShare returns what balancing the slopes adds to the gap or to the gradient, as a share of what repair says.
func repairShare(spared int, gradient bool) measure {
	return withIntercepts(func(_ *testing.T, s *snapshot) float64 {
		slopes, share := s.balanced(spared)
		if spared > 0 {
			share = share.Over(precise.Of(2)) // repair counts on the others moving by twice the share
		}
		perGap, perGradient := s.f.Loss.repair(s.f, s.at.Margin, s.at.Slope, s.at.Loss)
		if !gradient {
			return shareOf(s.fenchelGap(slopes).Over(share), perGap)
		}
		change, _ := s.split(precise.Difference(s.truth.Gradient(slopes, s.w), s.truth.Gradient(s.slopes(), s.w)))
		return shareOf(precise.Norm(change).Over(share), perGradient)
	})
}

// overconfident is a softmax that gives all its probability to class 0, but whose second row has class 1.
func overconfident() input {
	return input{rows: ones(2), class: []int32{0, 1}, weights: []float64{1, 0.3}, classes: 2, w: []float64{20, -20}}.with(interceptsOnly)
}

// besideHugeRow puts a light row before the others, which repair should spare.
func besideHugeRow(in *input) {
	in.rows, in.class = slices.Insert(in.rows, 0, []float64{1e6}), slices.Insert(in.class, 0, 0)
	in.weights = slices.Insert(in.weights, 0, 1e-3)
}

func TestRepairCoversTheGapThatItAdds(t *testing.T) {
	// Margins that are nearly hugeSpread apart, as far as those of a row that is not huge can be.
	spread := overconfident().with(besideHugeRow)
	spread.w, spread.intercepts = []float64{1, -1}, []float64{300, -300}
	hold(t, repairShare(0, false),
		trial{"logistic", unbalanced(0, 2), 0},
		trial{"softmax", overconfident(), 1.1},
		trial{"softmax at zero", unbalanced(3, 4), 0},
	)
	holdTrials(t, repairShare(1, false), trial{"huge row", spread, 2})
}

func TestRepairCoversTheGradientThatItAdds(t *testing.T) {
	heavy := overconfident().with(besideHugeRow)
	heavy.weights[0] = 10
	hold(t, repairShare(0, true),
		trial{"logistic", unbalanced(0, 10), 2},
		trial{"softmax", overconfident(), 1.1},
		trial{"huge row that is too heavy to spare", heavy, 2},
	)
	holdTrials(t, repairShare(1, true), trial{"huge row", overconfident().with(besideHugeRow), 1.1})
}

func TestGapCoversTheDualityGapOfBalancedSlopes(t *testing.T) {
	// The gradient in the weight is zero until the slopes are balanced.
	withL2 := func(l2 float64) input {
		in := unbalanced(0, 1.5)
		in.rows, in.penalty.L2 = column(1, 1.5), l2
		return in
	}
	hold(t, func(_ *testing.T, s *snapshot) float64 {
		if s.f.Penalty.L1 > 0 {
			return 0
		}
		slopes := s.slopes()
		if s.f.Intercept {
			slopes, _ = s.balanced(0)
		}
		gradient, _ := s.split(s.truth.Gradient(slopes, s.w))
		gap := precise.Dot(gradient, gradient).Over(precise.Of(2 * s.f.Penalty.L2)).Plus(s.fenchelGap(slopes))
		return shareOf(gap, s.f.gap(s.at, s.f.worstCase(s.at)))
	},
		trial{"the rows' gaps", withL2(1e3), 0},
		trial{"the gradient", withL2(1e-3), 0},
	)
}

func TestGapCoversItsOwnRounding(t *testing.T) {
	in := input{rows: [][]float64{lossy(512)}, w: make([]float64, 512), penalty: Penalty{L2: 0.5}}
	holdTrials(t, func(_ *testing.T, s *snapshot) float64 {
		e, gradient := s.f.worstCase(s.at), precise.Vector(s.at.Grad)
		e.gradientError = 0
		computed := s.f.Penalty.gap(e.residual, 0, e.sizes)
		return shareOf(precise.Dot(gradient, gradient).Minus(precise.Of(computed)), s.f.gap(s.at, e)-computed)
	}, trial{"length of the gradient", in, lanesReach})
}

// dualityGap returns the gap at the best of the dual points that Penalty.gap knows. The snapshot has one row,
// of the value 1 and the label +1. Its weight is not negative, so it is best to shrink the slope as little as may be.
func (s *snapshot) dualityGap() precise.Number {
	slope, w, l1 := s.slopes()[0], s.w[0], precise.Of(s.f.Penalty.L1)
	at := func(slope precise.Number) precise.Number {
		return s.truth.Penalty(s.w).Plus(slope.Times(w)).Plus(s.fenchelGap([]precise.Number{slope}))
	}
	if s.f.Penalty.L2 == 0 {
		return at(slope.Max(precise.Of(-s.f.Penalty.L1)))
	}
	excess := slope.Abs().Minus(l1).Max(precise.Of(0))
	unshrunk := at(slope).Plus(excess.Times(excess).Over(precise.Of(2 * s.f.Penalty.L2)))
	if shrunk := at(slope.Max(precise.Of(-s.f.Penalty.L1))); l1.Sign() > 0 && shrunk.Less(unshrunk) {
		return shrunk
	}
	return unshrunk
}

func TestPenaltysGapCoversAGradientThatIsOff(t *testing.T) {
	// The intercept sets the margin, and the slope is −σ(−margin).
	point := func(w, margin float64, penalty Penalty) input {
		return input{rows: ones(1), w: []float64{w}, intercepts: []float64{margin - w}, penalty: penalty}
	}
	const gradientError = 0.002
	holdTrials(t, func(_ *testing.T, s *snapshot) (share float64) {
		e, want := s.f.worstCase(s.at), s.dualityGap()
		for _, off := range []float64{-gradientError, gradientError} {
			r := s.f.Penalty.residual(s.at.W[:1], []float64{s.at.Grad[0] + off})
			share = max(share, shareOf(want, s.f.Penalty.gap(r, gradientError, e.sizes)+e.slack))
		}
		return share
	},
		trial{"L2", point(0, 0, Penalty{L2: 1}), 1.1},
		trial{"L1, along the weight", point(2, 0, Penalty{L1: 0.504}), 1.1},
		trial{"L1, shrinking", point(0, 0, Penalty{L1: 0.498}), 0},
		trial{"L1, shrinking a wrong row", point(0, -3, Penalty{L1: 0.95}), 0},
		trial{"L1, shrinking far", point(0, 3, Penalty{L1: 1e-3}), 2},
		trial{"elastic net", point(0, 0, Penalty{L1: 0.498, L2: 10}), 1.1},
	)
}

func TestShrinkingCoversTheRowsGap(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		// Below a margin of −36, the slope has no digit of the probability left.
		for k, noise := range testkit.Normals(1, 160) {
			in := input{rows: ones(1), weights: []float64{math.Exp(noise)}, w: []float64{2 - float64(k)/4}, penalty: Penalty{L1: 1}}
			s := newSnapshot(t, in)
			for _, cut := range []float64{0.9, 1e-2, 1e-5, 1e-9} {
				cost := s.f.shrinking(s.at, 1/(1-cut))
				got, want := cut*(cut*cost.odds+cost.loss), s.fenchelGap([]precise.Number{s.slopes()[0].Times(precise.Of(1 - cut))}).Float()
				if loose := got > 100*want && cut > 1e-8; loose || !(got >= want) {
					t.Errorf("margin %v, cut by %v: the bound is %v, and the gap %v", in.w[0], cut, got, want)
				}
			}
		}
	})
}
