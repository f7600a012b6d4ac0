package main

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/anita/anita/internal/atomicfile"
	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
)

// A stretch between checkpoints is doubled until it holds this many snapshots.
// Each starts afresh, so shorter ones would get nowhere.
const stretchSnapshots = 8

// fit trains, and writes checkpoints if asked. It then runs in stretches, each
// of which ends at a deadline and hands its model to the next.
func (t *trainCommand) fit(ctx context.Context, c *console, opts model.Options, group *shard.Group,
	train func(context.Context, model.Options) (*model.Model, model.Report, error),
) (*model.Model, model.Report, error) {
	period := t.checkpointPeriod()
	// A stream cannot be written twice.
	if period == 0 || group.Any(group.Index() == 0 && (t.Output == "-" || atomicfile.Folder(t.Output) == "")) {
		return train(ctx, opts)
	}
	var spent solver.Progress
	var saved model.Report // of the last checkpoint, whose model is opts.Init
	for best, limit := math.Inf(1), opts.MaxPasses; ; {
		stretch, cancel := context.WithTimeout(ctx, period)
		m, report, err := train(stretch, opts)
		cancel()
		if report.Snapshots < stretchSnapshots || !(report.Objective < best) {
			period *= 2
		}
		report.Passes, report.Steps = report.Passes+spent.Passes, report.Steps+spent.Steps
		report.Snapshots, report.Rounds = report.Snapshots+spent.Snapshots, report.Rounds+spent.Rounds
		if m == nil || report.Stop != solver.Cancelled || group.Any(ctx.Err() != nil) {
			if unstarted(report) && best < math.Inf(1) {
				m, report = opts.Init, saved
			}
			return m, report, cmp.Or(ctx.Err(), cancelledElsewhere(err))
		}
		spent = report.Progress
		if !(report.Objective < best) {
			continue
		}
		best, opts.Init, opts.MaxPasses = report.Objective, m, max(limit-spent.Passes/fitsOf(m), 1)
		saved, err = report, nil
		if group.Index() == 0 {
			err = t.save(c, m)
		}
		if err = group.Agree(err); err != nil {
			return nil, report, err
		}
	}
}

// cancelledElsewhere keeps a stretch's deadline from passing for the reason that the run ended.
func cancelledElsewhere(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return context.Canceled
	}
	return err
}

// fitsOf returns the number of fits that share a report's passes.
func fitsOf(m *model.Model) float64 {
	if n := len(m.Classes()); n > 2 && !m.Multinomial() {
		return float64(n)
	}
	return 1
}
