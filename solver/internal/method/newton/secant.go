package newton

import (
	"context"
	"slices"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/objective"
)

// Few Hessians last for more steps than this.
const mostSecants = 10

// secants correct an inverse that is stale or sampled, as L-BFGS does (Nocedal).
// Each is a move between two snapshots, and the turn of the gradient over it. They need nothing for a row.
type secants struct {
	// all[n] has the last point's weights and gradient, from which the next secant starts.
	all [mostSecants + 1]secant
	n   int
	f   *objective.Function
}

type secant struct {
	move, turn []float64
	bend       float64 // move·turn
}

// restart forgets all secants. The next starts at a point.
func (c *secants) restart(at *objective.Point) {
	c.n = 0
	c.open(at)
}

func (c *secants) open(at *objective.Point) {
	next := &c.all[c.n]
	c.f.Resize(len(at.W), &next.move, &next.turn)
	slice.Copy(next.move, at.W)
	slice.Copy(next.turn, at.Grad)
}

// add adds the secant that ends at a point.
func (c *secants) add(at *objective.Point) {
	latest := &c.all[c.n]
	kernels.Axpy(-1, at.W, latest.move) // both have the wrong sign, which cancels
	kernels.Axpy(-1, at.Grad, latest.turn)
	latest.bend = kernels.Dot(latest.move, latest.turn)
	switch {
	case !(latest.bend > 0): // it is lost in rounding
	case c.n < mostSecants:
		c.n++
	default:
		oldest := c.all[0]
		copy(c.all[:], c.all[1:])
		c.all[c.n] = oldest
	}
	c.open(at)
}

// step sets move to minus the corrected inverse times grad, and returns the decrease that this promises.
func (c *secants) step(ctx context.Context, h *sampled, move, grad []float64) (promise float64) {
	var shares [mostSecants]float64
	slice.Copy(move, grad)
	for k, s := range slices.Backward(c.all[:c.n]) {
		shares[k] = kernels.Dot(s.move, move) / s.bend
		kernels.Axpy(-shares[k], s.turn, move)
	}
	h.step(ctx, move, move)
	for k, s := range c.all[:c.n] {
		kernels.Axpy(-shares[k]-kernels.Dot(s.turn, move)/s.bend, s.move, move)
	}
	return -kernels.Dot(move, grad) / 2
}
