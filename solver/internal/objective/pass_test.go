package objective

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/rows/table"
	"github.com/anita/anita/internal/testkit/precise"
)

// passed makes a measure of the snapshot that a pass gives, which is bare on a table. Its rows are from a second, equal pass.
func passed(share func(s *snapshot) float64) measure {
	return func(t *testing.T, s *snapshot) float64 {
		if s.f.Softmax != nil || s.f.Penalty.L1 > 0 {
			return 0
		}
		s.f.Pass(t.Context(), s.at, Pass{})
		kept := slices.Clone(s.at.Grad)
		s.f.Pass(t.Context(), s.at, Pass{Bare: s.f.A.Tabled})
		if !slices.Equal(kept, s.at.Grad) {
			t.Fatal("a bare pass has other bits")
		}
		return share(s)
	}
}

// lossyStrips has a table of rows of margin zero. The first weighs 1, every so many of the others weigh lost, and the rest nothing.
func lossyStrips(every int) input {
	const n = 512 * table.StripRows
	in := input{rows: column(firstThen(1, 1, n)...), weights: make([]float64, n), w: []float64{0, 0}, intercepts: []float64{0}}
	for i := range in.rows {
		in.rows[i] = []float64{1, 0x1p-30} // rows of one value would be no table
		if i%every == 0 {
			in.weights[i] = lost
		}
	}
	in.weights[0] = 1
	return in
}

func TestAllowancesCoverAPass(t *testing.T) {
	// The first loses what each strip adds to a running sum. The second would lose each vector, were that added to the sum itself.
	eachStrip, eachVector := trial{"each strip", lossyStrips(table.StripRows), 4}, trial{"each vector", lossyStrips(4), math.Inf(1)}
	hold(t, passed(func(s *snapshot) float64 { return s.gradientShare(s.f.worstCase(s.at)) }), eachStrip, eachVector)
	hold(t, passed(func(s *snapshot) float64 { return s.interceptShare(s.f.worstCase(s.at)) }), eachVector,
		trial{eachStrip.name, eachStrip.input, 5})

	long := input{rows: slices.Repeat([][]float64{lossy(table.MaxCols)}, table.MaxCols), w: lossy(table.MaxCols)}
	hold(t, passed(func(s *snapshot) float64 { return shareOf(s.marginError(), s.at.MarginError) }), trial{"long rows", long, 0})

	// Each of these rows multiplies the running product by the same factor, so its roundings do not cancel.
	even := input{rows: slices.Repeat([][]float64{{1, 2}}, 1000), w: []float64{0x1p-8, 0x1p-9}}
	hold(t, passed(func(s *snapshot) float64 {
		s.at.MarginError = min(s.at.MarginError, s.marginError().Float())
		return shareOf(s.truth.Objective(s.w).Minus(precise.Of(s.at.Objective)), s.f.objectiveError(s.at))
	}), trial{"a product of losses", even, math.Inf(1)}, trial{"underflow", lostLoss(), anyReach})
}

func TestABarePointHasTheImbalanceOfItsSlopes(t *testing.T) {
	hold(t, passed(func(s *snapshot) float64 {
		residual := s.f.Intercepts(s.at.Grad)
		want := s.f.Loss.Imbalance(s.f, &Point{Rows: s.at.Rows}, residual, 1e-3)
		return math.Abs(s.f.Loss.Imbalance(s.f, s.at, residual, 1e-3)-want) / (1e-13*want + smallestNormal)
	}))
}

func TestAnAuditGivesABarePointItsRows(t *testing.T) {
	s := newSnapshot(t, input{rows: [][]float64{{1, 2}, {3, 4}}, w: []float64{1, -1}, penalty: Penalty{L2: 1}})
	want := slices.Clone(s.at.Margin)
	s.f.Pass(t.Context(), s.at, Pass{Bare: true})
	var p Proof
	p.Reset(s.f, 1e-6, true)
	p.audit(t.Context(), s.at)
	if s.at.Bare || !slices.Equal(s.at.Margin, want) {
		t.Errorf("the point is %+v", s.at)
	}
}
