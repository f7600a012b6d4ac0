package objective

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/internal/testkit/precise"
	"github.com/anita/anita/kernels"
)

// tightened returns the bound from the tangents at the given margins, and the dual function at their slopes.
func (s *snapshot) tightened(t *testing.T, margins []float64, tolerance float64) (lower float64, dual precise.Number) {
	t.Helper()
	tangents := s.f.NewPoint()
	copy(tangents.Margin, margins)
	var p Proof
	p.Reset(s.f, tolerance, true)
	p.lower = math.Inf(-1)
	p.Tighten(t.Context(), s.at, tangents)

	own := *s
	own.at = tangents
	slopes := own.slopes()
	if s.f.Intercept {
		slopes, _ = own.balanced(0)
	}
	gradient, _ := s.split(s.truth.Gradient(slopes, s.w))
	gap := precise.Dot(gradient, gradient).Over(precise.Of(2 * s.f.Penalty.L2))
	return p.lower, s.truth.Objective(s.w).Minus(gap).Minus(s.fenchelGapAt(s.truth.Margins(s.w), slopes))
}

func TestTangentsBoundIsTheDualFunctionOrJustUnder(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T) {
		checked := 0
		for seed := range uint64(60) {
			in := randomInput(seed)
			if in.classes > 0 || in.penalty.L1 > 0 || testing.Short() && checked == 4 {
				continue
			}
			s := newSnapshot(t, in)
			margins := testkit.Normals(seed+1, len(in.rows))
			if in.offsets == nil {
				kernels.Axpy(0.1, s.at.Margin, margins)
			}
			lower, dual := s.tightened(t, margins, 1e-12)
			if short := dual.Minus(precise.Of(lower)).Float(); !(short >= 0 && short < 1e-9*(s.at.Objective+math.Abs(lower))) {
				t.Errorf("seed %d: the bound %v is %g under the dual function", seed, lower, short)
			}
			checked++
		}
		if checked < 4 {
			t.Errorf("only %d inputs suit", checked)
		}
	})
}

func TestTangentsBoundCoversTheSumAlongThem(t *testing.T) {
	if testing.Short() {
		t.Skip("-short has too few rows to lose enough")
	}
	const n = 8192
	s := newSnapshot(t, input{rows: slices.Repeat([][]float64{{1}}, n), w: []float64{0}, penalty: Penalty{L2: 1e30}})
	// After the first row's term, each of the others is lost.
	lower, dual := s.tightened(t, append([]float64{-0x1p20}, slices.Repeat([]float64{-0x1.fp-33}, n-1)...), 1)
	if dual.Less(precise.Of(lower)) {
		t.Errorf("the bound %v is above the dual function, %v", lower, dual.Float())
	}
}

// A tolerance this loose leaves the slopes as unbalanced as they come.
func TestTangentsBoundCoversTheirImbalance(t *testing.T) {
	in := input{rows: [][]float64{{1}, {1}}, class: []int32{0, 1}, w: []float64{0}, intercepts: []float64{-3}, penalty: Penalty{L2: 1e3}}
	s := newSnapshot(t, in)
	if lower, dual := s.tightened(t, []float64{-0.1, -0.1}, 1e6); dual.Less(precise.Of(lower)) || lower < 0 {
		t.Errorf("the bound is %v, and the dual function %v", lower, dual.Float())
	}
}
