package dual

import (
	"context"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// Checkpoints come after sweeps 2, 6, 18 and so on, unless the proof is nearer than checkpointLeft sweeps.
	firstCheckpoint, checkpointGrowth, checkpointLeft = 2, 3, 6
	// Each takes half a pass. That is spent under a deadline, and without one on a fit that is long enough to be interrupted by hand.
	longFit = 1 << 24 // non-zeros
)

// checkpoint holds the best weights within an epoch, which may be a whole fit. Only a cancelled fit uses them,
// so they change neither the bits nor the passes of any other.
type checkpoint struct {
	objective.Point // without rows

	due int // the sweeps before the next
}

func (c *checkpoint) reset(at *objective.Point) { c.Objective, c.due = at.Objective, firstCheckpoint }

func (c *checkpoint) restore(at *objective.Point) {
	if c.Objective < at.Objective {
		slice.Copy(at.W, c.W)
		at.Objective, at.Loss, at.MarginError = c.Objective, c.Loss, c.MarginError
	}
}

func (m *Method) wantsCheckpoint(ctx context.Context) bool {
	if m.sweeps != m.checkpoint.due || m.slow || m.left < checkpointLeft {
		return false
	}
	_, timed := ctx.Deadline()
	return timed || ctx.Done() != nil && m.f.A.AllEntries >= longFit
}

func (m *Method) takeCheckpoint(ctx context.Context, s *method.State) {
	c, now := &m.checkpoint, m.evaluate(ctx, s)
	c.due *= checkpointGrowth
	if now.Objective < c.Objective {
		if c.W == nil {
			c.W = m.f.PerColumn()
		}
		slice.Copy(c.W, now.W)
		c.Objective, c.Loss, c.MarginError = now.Objective, now.Loss, now.MarginError
	}
}
