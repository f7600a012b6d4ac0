package main

import (
	"context"
	"io"
	"testing"
	"time"

	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
)

func TestCtrlCRightAfterACheckpointEndsWithThatCheckpoint(t *testing.T) {
	inFolder(t)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var first *model.Model
	train := func(stretch context.Context, opts model.Options) (*model.Model, model.Report, error) {
		if first != nil {
			interrupt()
			return model.Train(stretch, testkit.Small(1), opts)
		}
		m, report, err := model.Train(ctx, testkit.Small(1), opts)
		first, report.Stop = m, solver.Cancelled
		return m, report, err
	}
	command := trainCommand{Output: "model", Checkpoint: new(time.Hour)}
	m, report, _ := command.fit(ctx, newConsole(io.Discard, io.Discard), model.Options{}, shard.New(nil), train)
	if m != first || unstarted(report) {
		t.Errorf("the checkpoint is lost: %+v", report)
	}
}
