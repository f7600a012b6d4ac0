package objective

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/testkit/precise"
)

// lost is just under half an ulp of 1. A sum that has reached 1 loses every such term, so its roundings all go one way.
const lost = 0.99 * exact.Unit

func firstThen(first, then float64, n int) []float64 {
	return append([]float64{first}, slices.Repeat([]float64{then}, n-1)...)
}

// lossy returns a vector whose dot product with itself loses all terms but the first.
func lossy(n int) []float64 { return firstThen(1, math.Sqrt(lost), n) }

// column returns rows of one number each.
func column(values ...float64) [][]float64 { return slices.Collect(slices.Chunk(values, 1)) }

func ones(n int) [][]float64 { return column(firstThen(1, 1, n)...) }

// lossyRow has a margin that loses all terms but the first.
func lossyRow(n int) input { return input{rows: [][]float64{lossy(n)}, w: lossy(n)} }

// sparsely adds empty rows of no weight to an input of one row, so that its matrix keeps its indices and can be folded.
func (in input) sparsely() input {
	in.rows, in.weights = append(in.rows, nil, nil, nil), []float64{1, 0, 0, 0}
	return in
}

func (in input) with(change func(*input)) input {
	change(&in)
	return in
}

func folded(in *input)     { in.fold = true }
func normalized(in *input) { in.normalize = true }

// foldedPenalty is nearly all penalty, on a folded column that is shorter than the n columns it stands for.
func foldedPenalty(n int) input {
	in := lossyRow(n).sparsely().with(folded)
	in.penalty.L2 = 1e6
	return in
}

// tinyLoneValues has a row to be folded whose squares underflow, all of them but a part of the first.
func tinyLoneValues() input {
	const n = 100
	in := input{rows: [][]float64{firstThen(2e-162, 1e-162, n)}, w: firstThen(1, 1, n+1), penalty: Penalty{L2: 1}, fold: true}.sparsely()
	in.rows[1] = append(make([]float64, n), 1) // rows that are all tiny are not folded
	return in
}

// lossyLosses has exact margins, and a sum of losses that loses all terms but the first.
func lossyLosses() input {
	return input{rows: column(firstThen(1, lost, 256)...), w: []float64{-0x1p70}}
}

// lossyClasses is a softmax whose one row is not quite confident, so that its loss is
// small and its rounding is not. The sum of its exponentials loses all but two of them.
func lossyClasses() input {
	const classes = 128
	w := firstThen(0, math.Log(lost), classes)
	w[1] = math.Log(1.1 * confident)
	return input{rows: ones(1), w: w, classes: classes}
}

// rareLossyClasses adds a far heavier row that has no loss to speak of.
func rareLossyClasses() input {
	in := lossyClasses()
	in.rows, in.weights = [][]float64{{1, 0}, {0, 1}}, []float64{1e-3, 1}
	in.w = append(in.w, firstThen(0, -50, in.classes)...)
	return in
}

// interceptsOnly moves the weights of an input of one column of ones to its intercepts.
func interceptsOnly(in *input) { in.w, in.intercepts = make([]float64, len(in.w)), in.w }

// lostLoss has a loss of 1e-226, which underflows when it is multiplied by the least weight that a fit takes.
func lostLoss() input {
	return input{rows: column(0x1p330), w: []float64{520 * 0x1p-330}, weights: []float64{1e-100}}
}

// lostGradient has a row, and so a gradient, whose square underflows.
func lostGradient() input { return input{rows: column(1e-163), w: []float64{0}} }

// roundedPenalty has next to no loss, and the product of its penalty and its weight is off by half an ulp.
func roundedPenalty() input {
	return input{rows: column(100), w: []float64{1 + 0x1p-27}, penalty: Penalty{L2: 1 + 0x1p-26}}
}

// marginError returns the least MarginError that would be true of the snapshot.
func (s *snapshot) marginError() precise.Number {
	errors, worst := precise.Difference(s.unpadded(s.at.Margin), s.truth.Margins(s.w)), precise.Of(0)
	for i := range s.truth.Rows {
		if err := precise.Norm(s.truth.Row(errors, i)); err.Sign() > 0 {
			worst = worst.Max(err.Over(s.truth.Length(i)))
		}
	}
	return worst
}

func TestMarginErrorCoversTheMargins(t *testing.T) {
	const n = 512
	// The sparse kernels add up four terms before they add them to a lane.
	small := firstThen(1, math.Sqrt(lost/4), n)
	sparse := input{rows: [][]float64{small}, w: small}.sparsely()
	softmax := input{rows: [][]float64{lossy(n)}, classes: 2}
	for _, w := range lossy(n) {
		softmax.w = append(softmax.w, w, -w)
	}
	hold(t, func(_ *testing.T, s *snapshot) float64 { return shareOf(s.marginError(), s.at.MarginError) },
		trial{"dense", lossyRow(n), lanesReach},
		trial{"sparse", sparse, lanesReach},
		trial{"normalized", sparse.with(normalized), lanesReach},
		trial{"folded", lossyRow(n).sparsely().with(folded), 0},
		trial{"folded values whose squares underflow", tinyLoneValues(), math.Inf(1)},
		trial{"softmax", softmax, 0},
		trial{"intercept", input{rows: column(0x1p-26), w: []float64{0x1p-27}, intercepts: []float64{1}}, 0},
		trial{"offset", input{rows: column(0x1p-26), w: []float64{0x1p-27}, offsets: []float64{1}}, 0},
		trial{"weights whose squares underflow", input{rows: column(0.3), w: []float64{1e-170}}, anyReach},
	)
}

// extra returns what the intercept and the offsets add to the squared length of a row.
func (s *snapshot) extra() (ones float64) {
	if s.f.Intercept {
		ones++
	}
	if s.truth.Offsets != nil {
		ones++
	}
	return ones
}

func TestMarginEffectCoversTheLoss(t *testing.T) {
	hold(t, func(_ *testing.T, s *snapshot) (share float64) {
		margins := s.unpadded(s.at.Margin)
		loss := s.truth.Loss(margins)
		// The last reach is too far for any bound from the slopes.
		for _, reach := range []float64{1e-9, 0.99 * maxMarginError, 1} {
			marginError := reach / math.Sqrt(s.f.A.LargestSquare+s.extra())
			rise := s.truth.Loss(s.worsened(margins, marginError)).Minus(loss)
			share = max(share, shareOf(rise, s.f.marginEffect(marginError, s.at.Loss)))
		}
		return share
	},
		trial{"confident", input{rows: column(3), w: []float64{5}}, 1.1},
		trial{"wrong", input{rows: column(3), w: []float64{-0.3}}, 2},
		trial{"intercept", input{rows: column(1e-3), w: []float64{0}, intercepts: []float64{15}}, 1.1},
		trial{"offset", input{rows: column(1e-3), w: []float64{0}, offsets: []float64{15}}, 1.1},
		trial{"softmax", input{rows: column(3), w: []float64{5, 0}, classes: 2}, 1.1},
	)
}

// worsened moves each margin by marginError times the length of its row, in the direction that raises the loss.
func (s *snapshot) worsened(margins []precise.Number, marginError float64) []precise.Number {
	moved := slices.Clone(margins)
	for index, slope := range s.slopes() {
		by := precise.Of(marginError * float64(slope.Sign())).Times(s.truth.Length(index / s.truth.Vectors))
		moved[index] = moved[index].Plus(by)
	}
	return moved
}

func TestPullCoversTheSlopesTimesTheRows(t *testing.T) {
	hold(t, func(_ *testing.T, s *snapshot) float64 {
		pull, slopes := precise.Of(0), s.slopes()
		for i := range s.truth.Rows {
			pull = pull.Plus(precise.Norm(s.truth.Row(slopes, i)).Times(s.truth.Length(i)))
		}
		return shareOf(pull.Over(s.truth.Mass()), s.f.pullWith(s.at.Loss, s.extra()))
	},
		trial{"confident", input{rows: column(3), w: []float64{5}}, 1.1},
		trial{"underflow", lostGradient(), anyReach},
	)
}

func TestObjectiveErrorCoversTheObjective(t *testing.T) {
	const long = 8 << 10 // enough terms to lose more than Rounding
	longPenalty := input{w: firstThen(1, lost, long), penalty: Penalty{L1: 1e3}}
	for first := 0; first < long; first += long / 8 { // short rows, whose length is allowed for separately
		longPenalty.rows = append(longPenalty.rows, append(make([]float64, first), firstThen(0x1p-99, 0x1p-99, long/8)...))
	}
	hold(t, func(_ *testing.T, s *snapshot) float64 {
		// With the least MarginError that is true, that allowance cannot stand in for the others.
		s.at.MarginError = min(s.at.MarginError, s.marginError().Float())
		return shareOf(s.truth.Objective(s.w).Minus(precise.Of(s.at.Objective)), s.f.objectiveError(s.at))
	},
		trial{"margins", input{rows: [][]float64{{1e9, 0.3}}, w: []float64{1, 1}, intercepts: []float64{-1e9}}, 0},
		trial{"offset", input{rows: [][]float64{{1e9, 0.3}}, w: []float64{1, 1}, offsets: []float64{-1e9}}, 0},
		trial{"sum of losses", lossyLosses(), 50},
		trial{"sum of the penalty", longPenalty, 0},
		trial{"folded penalty", foldedPenalty(long), 0},
		trial{"folded values whose squares underflow", tinyLoneValues(), math.Inf(1)},
		trial{"softmax", lossyClasses(), 0},
		trial{"underflow", lostLoss(), anyReach},
	)
}

func TestAbsoluteErrorCoversTheSoftmaxsLoss(t *testing.T) {
	hold(t, func(_ *testing.T, s *snapshot) float64 {
		err := s.truth.Loss(s.unpadded(s.at.Margin)).Minus(precise.Of(s.at.Loss))
		return shareOf(err, Rounding*s.at.Loss+s.f.Loss.absoluteError(s.at.Loss))
	},
		trial{"not quite confident", lossyClasses(), 0},
		trial{"beside a confident row", rareLossyClasses(), 0},
		// The difference of the margins is off by half an ulp of 600.
		trial{"very confident", input{rows: ones(1), w: []float64{0x1p-44, -600}, classes: 2}, 100},
		trial{"just confident", input{rows: ones(1), w: []float64{0, math.Log(confident)}, classes: 2}, anyReach},
	)
}

// gradientShare returns the error of the snapshot's gradient in the weights, as a share of e.gradientError.
func (s *snapshot) gradientShare(e evidence) float64 {
	want, _ := s.split(s.truth.Gradient(s.slopes(), s.w))
	got, _ := s.split(s.unfolded(s.at.Grad))
	err := precise.Norm(precise.Difference(got, want))
	if s.f.Penalty.L1 == 0 {
		// The proof goes by e.norm. Function.gap allows for the rounding of that length, but not for underflow or folding.
		err = err.Max(precise.Norm(want).Minus(precise.Of(e.norm).Times(precise.Of(1 + exact.Gamma(len(s.at.W))))))
	}
	return shareOf(err, e.gradientError)
}

// interceptShare is gradientShare for the worst of the intercepts.
func (s *snapshot) interceptShare(e evidence) (share float64) {
	_, want := s.split(s.truth.Gradient(s.slopes(), s.w))
	for _, err := range precise.Difference(s.unpadded(e.interceptGradient), want) {
		share = max(share, shareOf(err, e.interceptError))
	}
	return share
}

// lossySlopes has rows of margin zero, whose slopes lose all terms but the first in a sum.
func lossySlopes() input {
	const n = 256
	return input{rows: ones(n), weights: firstThen(1, lost, n), w: []float64{0}, intercepts: []float64{0}}
}

func TestWorstCaseCoversTheGradient(t *testing.T) {
	hold(t, func(_ *testing.T, s *snapshot) float64 { return s.gradientShare(s.f.worstCase(s.at)) },
		trial{"sum over the rows", lossySlopes(), 0},
		trial{"penalty", roundedPenalty(), 0},
		trial{"folded penalty", foldedPenalty(512), 0},
		trial{"folded row", input{rows: [][]float64{lossy(512)}, w: make([]float64, 512), fold: true}.sparsely(), 0},
		trial{"floor of a softmax", lossyClasses(), 0},
		trial{"floor beside a confident row", rareLossyClasses(), 0},
		trial{"floor of underflow", lostGradient(), anyReach},
	)
}

func TestWorstCaseCoversTheInterceptsGradient(t *testing.T) {
	hold(t, func(_ *testing.T, s *snapshot) float64 { return s.interceptShare(s.f.worstCase(s.at)) },
		trial{"sum over the rows", lossySlopes(), lanesReach},
		trial{"softmax", lossyClasses().with(interceptsOnly), 0},
	)
}
