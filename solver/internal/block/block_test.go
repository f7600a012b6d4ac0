package block_test

import (
	"math"
	"slices"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/block"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
	"github.com/anita/anita/solver/internal/parttest"
)

func TestNoMoveMakesTheSnapshotWorse(t *testing.T) {
	for _, penalty := range []objective.Penalty{{L2: 1e-3}, {L1: 1e-3}} {
		f, at := parttest.Logistic(t, testkit.Small(1), penalty, true)
		s, memory := newBlock(f), block.MaxMemory
		if penalty.L1 > 0 {
			memory = 0
		}
		for seed := range uint64(40) {
			move, before := s.NewMove(memory), at.Objective
			copy(move, testkit.Normals(seed, len(move)))
			kernels.Scale([]float64{1, 1e-9, 1e9, 0, math.NaN()}[seed%5], move)
			if penalty.L1 > 0 {
				s.Backtrack(t.Context(), at, 0)
			} else {
				s.Search(t.Context(), at, true)
			}
			kept := append(slices.Clone(at.Margin), at.Objective)
			parttest.Snapshot(t, f, at)
			testkit.WantNear(t, "the margins and the objective", kept, append(slices.Clone(at.Margin), at.Objective), 1e-10)
			if !(at.Objective <= before*(1+1e-13)) {
				t.Fatalf("move %d raises the objective from %v to %v", seed, before, at.Objective)
			}
		}
	}
}

func TestMemorySpeedsUpGradientMoves(t *testing.T) {
	gradientAfter := func(memory int) float64 {
		f, at := parttest.Logistic(t, testkit.Small(1), objective.Penalty{L2: 1e-4}, false)
		s := newBlock(f)
		for range 30 {
			copy(s.NewMove(memory), at.Grad)
			if theta := s.Search(t.Context(), at, true); !(theta < 0) {
				t.Fatalf("θ = %v for a move uphill", theta)
			}
			f.Gradient(t.Context(), at)
		}
		return linalg.Norm(at.Grad)
	}
	if without, with := gradientAfter(0), gradientAfter(2); with > without/50 {
		t.Errorf("the gradient falls to %g with memory, and to %g without", with, without)
	}
}

func newBlock(f *objective.Function) *block.Block {
	b := block.New(f)
	b.Reset()
	return b
}
