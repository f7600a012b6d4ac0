package objective

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/testkit/precise"
)

// audit has so large a tolerance that the snapshot keeps its margins, unless they are useless.
func (s *snapshot) audit(t *testing.T) evidence {
	t.Helper()
	p := Proof{Block: noDirections{}}
	p.Reset(s.f, 1, false)
	return p.audit(t.Context(), s.at)
}

type noDirections struct{}

func (noDirections) Solve(context.Context, *Point, float64, float64) {}

// lostTwice returns terms that an exact.Sum adds up to zero. Its High loses n terms
// to its Low, which then loses n smaller ones. Those are all that is left of the true sum.
func lostTwice(first float64) []float64 {
	const n = 64
	low := n * exact.Unit * first
	return slices.Concat(firstThen(first, low/n, 1+n), firstThen(low*exact.Unit, low*exact.Unit, n), []float64{-first, -low})
}

// cancellingRow has a margin of the terms lostTwice, from a row and weights that are about as long as each other.
func cancellingRow() input {
	in := input{rows: make([][]float64, 1)}
	for _, term := range lostTwice(0x1p70) {
		value := math.Ldexp(1, math.Ilogb(term)/2)
		in.rows[0], in.w = append(in.rows[0], value), append(in.w, term/value)
	}
	return in
}

// cancellingSlopes has rows of margin zero, whose slopes are the terms lostTwice.
func cancellingSlopes() input {
	in := input{w: []float64{0}, intercepts: []float64{0}}
	for _, term := range lostTwice(1) {
		var class int32
		if term < 0 {
			class = 1
		}
		in.class, in.weights = append(in.class, class), append(in.weights, math.Abs(term))
	}
	in.rows = ones(len(in.class))
	return in
}

// roundedSlopes has two slopes whose sum is off by half an ulp.
func roundedSlopes() input {
	return input{rows: ones(3), class: []int32{0, 0, 1}, weights: []float64{3, 2 * exact.Unit, 1}, w: []float64{0}, intercepts: []float64{0}}
}

// slackShare returns the greater error of e.objective and e.linear, as a share of e.slack.
func (s *snapshot) slackShare(e evidence) float64 {
	margins, kept, penalty := s.truth.Margins(s.w), s.unpadded(s.at.Margin), s.truth.Penalty(s.w)
	objective := s.truth.Loss(margins).Plus(penalty)
	shift := precise.Dot(s.slopes(), precise.Difference(margins, kept)).Over(s.truth.Mass())
	linear := s.truth.Loss(kept).Plus(shift).Plus(penalty)
	return max(shareOf(objective.Minus(precise.Of(e.objective)), e.slack), shareOf(linear.Minus(precise.Of(e.linear)), e.slack))
}

func TestAuditsSlackCoversTheObjective(t *testing.T) {
	// Both margins are off by nearly half an ulp of 2³⁰, in opposite directions.
	farMargins := input{rows: ones(1), w: []float64{0x1p30 * lost, -0x1p30 * lost}, intercepts: []float64{0x1p30 + 1, 0x1p30 + 1}, classes: 2}
	hold(t, func(t *testing.T, s *snapshot) float64 { return s.slackShare(s.audit(t)) },
		trial{"last rounding of the margins", farMargins, 0},
		trial{"cancelling row", cancellingRow(), 0},
		trial{"cancelling offset", input{rows: [][]float64{{1e9, 0.3}}, w: []float64{1, 1}, offsets: []float64{-1e9}}, math.Inf(1)},
		trial{"sum of losses", lossyLosses(), 50},
		trial{"softmax", lossyClasses(), 0},
		trial{"underflow", lostLoss(), anyReach},
	)
}

func TestAuditsSlackCoversMarginsThatHaveDrifted(t *testing.T) {
	hold(t, func(t *testing.T, s *snapshot) float64 {
		for index := 0; index < len(s.at.Margin); index += s.f.Width {
			s.at.Margin[index] += 1e-3
		}
		return s.slackShare(s.audit(t))
	})
}

func TestAuditCoversTheGradient(t *testing.T) {
	// The sum of the other classes' probabilities loses all terms but the first.
	sure := input{rows: ones(1), w: append([]float64{0}, firstThen(math.Log(1.1*0x1p-14), math.Log(lost*0x1p-14), 255)...), classes: 256}
	hold(t, func(t *testing.T, s *snapshot) float64 { return s.gradientShare(s.audit(t)) },
		trial{"last rounding", roundedSlopes(), 0},
		trial{"penalty", roundedPenalty(), 0},
		trial{"cancelling slopes", cancellingSlopes(), 0},
		trial{"softmax", lossyClasses(), 0},
		trial{"confident softmax", sure, lanesReach},
		trial{"underflow", lostGradient(), anyReach},
	)
}

func TestAuditCoversTheInterceptsGradient(t *testing.T) {
	hold(t, func(t *testing.T, s *snapshot) float64 { return s.interceptShare(s.audit(t)) },
		trial{"last rounding", roundedSlopes(), 0},
		trial{"cancelling slopes", cancellingSlopes(), 0},
		trial{"softmax", lossyClasses().with(interceptsOnly), 0},
	)
}
