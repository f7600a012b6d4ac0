// Package sampler draws rows in proportion to their scores.
package sampler

import (
	"math/rand/v2"

	"github.com/anita/anita/internal/slice"
)

// Draw fills order with rows, in random order. Row i comes up
// len(order)·score[i]/total times, rounded up or down at random: systematic
// sampling, which is unbiased and far less noisy than independent draws.
// total is the sum of the scores, and is positive.
func Draw(order []int32, score []float64, total float64, random *rand.PCG) {
	// Each row marks the slot where its run starts. A row with an empty run is
	// overwritten by the next, so the loop has no branch to mispredict.
	slice.Clear(order)
	rate, at := float64(len(order))/total, float64(random.Uint64()>>11)*0x1p-53
	for len(score) > 1 && score[len(score)-1] == 0 {
		score = score[:len(score)-1] // rounding must not give these the last slot
	}
	for i, s := range score {
		if int(at) >= len(order) {
			break
		}
		order[int(at)] = int32(i)
		at += rate * s
	}
	var row int32
	for k, mark := range order {
		row = max(row, mark)
		order[k] = row
	}
	Shuffle(order, random)
}

// Shuffle permutes order. Its bias, below len(order)/2³², cannot matter here,
// and taking two positions from each random number halves the cost.
func Shuffle(order []int32, random *rand.PCG) {
	for k := len(order) - 1; k > 0; k -= 2 {
		bits := random.Uint64()
		a, b := (bits>>32)*uint64(k+1)>>32, (bits&(1<<32-1))*uint64(k)>>32
		order[k], order[a] = order[a], order[k]
		order[k-1], order[b] = order[b], order[k-1]
	}
}
