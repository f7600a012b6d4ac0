package anita

import (
	"math"
	"math/rand/v2"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/solver/internal/sampler"
)

const (
	// The step size falls to zero over the last taper of an epoch, in about this many stages.
	// That damps the noise of the last steps, as averaging the iterates would.
	taper, stages = 0.8, 16
	// Drawing cannot be cancelled, so more than drawRows rows are drawn in several rounds, up to drawRounds a pass.
	drawRows, drawRounds = 1 << 18, 8
)

// draws deals one thread's rows for a tuned epoch, a stage at a time.
type draws struct {
	random rand.PCG
	order  []int32 // of this round
	left   []int32 // the end of order, which is still to be dealt

	stage, dealt, all int // rows
}

func newDraws(rows int, arena *scratch.Arena) draws {
	room := max(min(rows, drawRows), rows/drawRounds, 1024)
	return draws{order: scratch.Dirty[int32](arena, room/maxBatch*maxBatch)}
}

// reset starts an epoch of at most the given number of rows, each of which costs rowWork.
func (d *draws) reset(rows, rowWork float64, random *rand.PCG) {
	d.random.Seed(random.Uint64(), random.Uint64())
	rounds := max(1, math.Ceil(rows/float64(cap(d.order))))
	d.order, d.left = d.order[:int(rows/rounds)/maxBatch*maxBatch], nil
	d.dealt, d.all = 0, int(rounds)*len(d.order)
	d.stage = maxBatch * max(1, int(min(float64(d.all)/stages, poll.Work/rowWork))/maxBatch)
}

// next returns the rows of the next stage, and their share of the full step size.
// Rows are drawn in proportion to their scores, whose sum is total.
func (d *draws) next(score []float64, total float64) (rows []int32, share float64) {
	if d.dealt == d.all {
		return nil, 0
	}
	if len(d.left) == 0 {
		sampler.Draw(d.order, score, total, &d.random)
		d.left = d.order
	}
	rows = d.left[:min(d.stage, len(d.left))]
	d.left = d.left[len(rows):]
	remaining := float64(d.all-d.dealt) - float64(len(rows))/2
	d.dealt += len(rows)
	return rows, min(1, remaining/(float64(d.all)*taper))
}
