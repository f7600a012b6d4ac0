package sampler

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestDrawIsSystematicUnbiasedAndShuffled(t *testing.T) {
	const slots, runs = 8, 20_000
	score, random := []float64{0, 5.5, 0, 0, 0.25, 3, 1.25, 0}, rand.NewPCG(1, 2)
	var bySlot [slots][8]float64
	for range runs {
		order, counts := make([]int32, slots), make([]float64, len(score))
		Draw(order, score, 10, random)
		for slot, i := range order {
			counts[i]++
			bySlot[slot][i] += 1.0 / runs
		}
		for i, count := range counts {
			if math.Abs(count-slots*score[i]/10) >= 1 {
				t.Fatalf("row %d comes up %v times in %v", i, count, order)
			}
		}
	}
	for slot, shares := range bySlot {
		for i, share := range shares {
			if math.Abs(share-score[i]/10) > 0.015 {
				t.Errorf("row %d fills slot %d in %.3f of the runs", i, slot, share)
			}
		}
	}
}
