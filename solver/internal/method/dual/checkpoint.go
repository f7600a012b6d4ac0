package dual

import (
	"context"
	"math"

	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

// A checkpoint takes half a pass. One is due each time the gap falls by some factor, unless the proof is only a few sweeps away.
const (
	// Under a deadline they start with the second sweep, whose gap is about secondGap. Fits of fewer non-zeros are soon over.
	timedFall, timedLeft, timedEntries, secondGap = 30, 2, 1 << 15, 0.2
	// A context without a deadline is seldom cancelled, so it gets fewer.
	untimedFall, untimedLeft, untimedEntries = 1000, 4, 1 << 18
)

// checkpoint holds the best weights within an epoch, which may be a whole fit. Only a cancelled fit uses them,
// so they change neither the bits nor the passes of any other.
type checkpoint struct {
	objective.Point // without rows

	gap float64 // the estimate at the last one
}

func (c *checkpoint) reset(at *objective.Point) { c.Objective, c.gap = at.Objective, math.Inf(1) }

func (c *checkpoint) restore(at *objective.Point) {
	if c.Objective < at.Objective {
		slice.Copy(at.W, c.W)
		at.Objective, at.Loss, at.MarginError = c.Objective, c.Loss, c.MarginError
	}
}

func (m *Method) wantsCheckpoint(ctx context.Context) bool {
	entries := m.f.A.AllEntries
	if entries < timedEntries || m.slow || m.sweeps < 2 || ctx.Done() == nil {
		return false
	}
	if _, timed := ctx.Deadline(); timed {
		return m.left > timedLeft && timedFall*m.gap <= m.checkpoint.gap
	}
	return entries >= untimedEntries && m.sweeps >= trialSweeps && m.left > untimedLeft && untimedFall*m.gap <= m.checkpoint.gap
}

func (m *Method) takeCheckpoint(ctx context.Context, s *method.State) {
	c, now := &m.checkpoint, m.evaluate(ctx, s)
	c.gap = min(m.gap, secondGap)
	if now.Objective < c.Objective {
		m.f.Resize(len(now.W), &c.W)
		slice.Copy(c.W, now.W)
		c.Objective, c.Loss, c.MarginError = now.Objective, now.Loss, now.MarginError
	}
}
