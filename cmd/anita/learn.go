package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/anita/anita/cmd/anita/internal/survey"
	"github.com/anita/anita/internal/atomicfile"
	"github.com/anita/anita/internal/fault"
	"github.com/anita/anita/model"
	"github.com/anita/anita/online"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

type learnCommand struct {
	Data       string        `arg:"" help:"Rows of two classes, in any format that train takes; - is standard input."`
	Output     string        `help:"Where to save the learner's state." placeholder:"FILE" required:"" short:"o"`
	Init       string        `help:"Go on from this state, or start from this model." placeholder:"FILE"`
	MaxColumns uint32        `help:"Remember at most so many columns, of 115 bytes each (default: ${columns})." placeholder:"N"`
	Checkpoint time.Duration `default:"1m" help:"Save this often (default: ${default}); 0 for only at the end." placeholder:"TIME"`
	JSON       bool          `help:"Print the result as one JSON object."`

	offsetFlag `embed:""`

	Read dataFlags `embed:""`
}

func (*learnCommand) Help() string {
	return `Examples:

	anita learn -o clicks.state monday.svm
	zcat tuesday.gz | anita learn --init clicks.state -o clicks.state -
	anita eval clicks.state wednesday.svm`
}

// load reads what --init names.
func (s *stream) load() error {
	_, err := online.New(online.Options{MaxColumns: int(s.MaxColumns)}) // a bad cap must not wait for the first rows
	if err == nil && s.Init != "" {
		s.from, s.learner, err = loadEither(s.Init)
	}
	switch {
	case err != nil:
		return err
	case s.learner != nil:
		s.before = s.learner.Stats()
		if s.MaxColumns > 0 {
			return s.learner.SetMaxColumns(int(s.MaxColumns))
		}
	case s.from == nil:
	case len(s.from.Classes()) != 2:
		return fmt.Errorf("%s: the model to start from has %d classes; a learner has two", s.Init, len(s.from.Classes()))
	case s.from.Normalized() && s.OffsetColumn != nil:
		return usage("--offset-column does not go with an --init model that was trained with --normalize, which would scale the offsets too")
	default:
		s.before.ZeroBased = s.from.ZeroBased()
	}
	return nil
}

// begin makes the learner, or checks the one that was loaded. Only the first rows tell how a binary file numbers its columns.
func (s *stream) begin(zeroBased bool) (err error) {
	var column *int32
	if s.OffsetColumn != nil {
		column = new(int32)
		*column, err = s.Read.fromZero("--offset-column", *s.OffsetColumn, zeroBased)
	}
	if err == nil && s.learner == nil {
		s.learner, err = online.New(online.Options{MaxColumns: int(s.MaxColumns), Init: s.from, OffsetColumn: column})
	}
	if err != nil || column == nil {
		return err
	}
	if own, ok := s.learner.OffsetColumn(); !ok || own != *column {
		return usage("%s was learnt with another --offset-column, or without one, and keeps to that; "+
			"to change it, start from its model, which anita convert writes", s.Init)
	}
	return nil
}

func (l *learnCommand) Run(c *console) error {
	if l.JSON && l.Output == "-" {
		return usage("the state and --json each need a place of their own")
	}
	if err := checkOutput(l.Output, l.Data, l.Read.Labels); err != nil {
		return err
	}
	s := stream{learnCommand: l, console: c}
	if err := s.load(); err != nil {
		return err
	}
	ctx, stop := interruptible()
	defer stop()
	err := s.follow(ctx)
	c.clear()
	if s.rows == 0 && err == nil {
		return about(l.Data, errNoRows)
	}
	if s.unlabelled && !errors.Is(err, context.Canceled) {
		return about(l.Data, errUnlabelledStream)
	}
	if s.rows == 0 || s.unlabelled {
		return err
	}
	for _, warning := range s.survey.Warnings() {
		c.note("warning: %s", warning)
	}
	if l.OffsetColumn != nil && !s.metOffset {
		warnOfAbsence(c, "--offset-column", *l.OffsetColumn)
	}
	if failed := s.save(); failed != nil {
		return errors.Join(err, failed)
	}
	saved := fmt.Sprintf("%s has learnt from the first %d rows", l.Output, s.rows)
	switch {
	case errors.Is(err, context.Canceled):
		return cmp.Or[error](s.summarize(), statusError{errors.New("interrupted; " + saved), exitInterrupted})
	case err != nil:
		return fmt.Errorf("%w; %s", err, saved)
	}
	return s.summarize()
}

var errUnlabelledStream = errors.New("every line starts with a pair that could be a feature, so nothing is learnt; " +
	"rows need labels, or --row-weights if that pair is label:weight")

// stream is one run of the command.
type stream struct {
	*learnCommand

	console *console
	from    *model.Model    // of --init, or nil
	learner *online.Learner // nil until the first rows, unless --init has named a state
	before  online.Stats

	survey     survey.Stream
	pairs      *survey.FirstPairs
	unlabelled bool // the rows so far seem to be, so what is learnt of them must not be saved

	metOffset, notedLabel bool
	rows, savedRows       int64
	learning              time.Duration
}

// follow learns until the data or ctx ends. Another goroutine reads, so that an idle pipe holds up neither saving nor Ctrl-C.
func (s *stream) follow(ctx context.Context) error {
	var due <-chan time.Time
	if s.Checkpoint > 0 && s.Output != "-" && atomicfile.Folder(s.Output) != "" { // a stream cannot be written twice
		due = time.Tick(s.Checkpoint)
	}
	pieces, learnt, ended := make(chan *sparse.Dataset), make(chan error, 1), make(chan error, 1)
	opts := s.readOptions()
	go func() {
		ended <- fault.Guard(func() error {
			return s.read(opts, func(piece *sparse.Dataset) error {
				pieces <- piece
				return <-learnt
			})
		})
	}()
	for {
		select {
		case piece := <-pieces:
			learnt <- s.learn(piece)
		case <-due:
			if err := s.save(); err != nil {
				return err
			}
		case err := <-ended:
			return cmp.Or(ctx.Err(), err)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (s *stream) readOptions() datafile.Options {
	opts := s.Read.options(s.console, nil)
	opts.Progress = nil
	if s.Read.ZeroBased == nil {
		opts.ZeroBased = s.before.ZeroBased
	}
	return opts
}

// read calls each with the rows in pieces. A mapped file comes as one block, which would be too long to wait for.
func (s *stream) read(opts datafile.Options, each func(piece *sparse.Dataset) error) error {
	const pieceRows = 1 << 16
	f, err := openData(s.Data, opts)
	if err != nil {
		return err
	}
	defer f.Close()
	s.pairs = s.Read.firstPairs(f)
	return scan(f, func(block *sparse.Dataset) error {
		for lo := 0; lo < block.X.Rows(); lo += pieceRows {
			err := each(block.Slice(lo, min(lo+pieceRows, block.X.Rows())))
			if err != nil && lo > 0 && f.Binary() {
				return fmt.Errorf("%w, counting from row %d", err, lo)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *stream) learn(piece *sparse.Dataset) error {
	if s.rows == 0 {
		if err := s.begin(piece.ZeroBased); err != nil {
			return err
		}
	}
	if column, ok := s.learner.OffsetColumn(); ok && !s.metOffset {
		s.metOffset = occurrences(piece.X, []int32{column})[0] > 0
	}
	if len(piece.Names) == 2 && !s.notedLabel {
		s.noteLabel(s.console, piece.Names)
		s.notedLabel = true
	}
	s.pairs.Add(piece)
	s.unlabelled = s.pairs.Err(nil) != nil
	start := time.Now()
	if err := s.learner.LearnRows(piece); err != nil {
		return about(s.Data, err)
	}
	s.learning += time.Since(start)
	s.rows += int64(piece.X.Rows())
	s.survey.Add(piece)
	if s.console.due() {
		stats := s.learner.Stats()
		s.console.show(fmt.Sprintf("learning: %d rows, %d columns, log loss %.5f", stats.Rows, stats.Columns, stats.LogLoss))
	}
	return nil
}

func (s *stream) save() error {
	if s.rows == s.savedRows || s.unlabelled {
		return nil
	}
	err := s.console.output(s.Output, s.learner.Write)
	if err == nil {
		s.savedRows = s.rows
	}
	return err
}

// summarize gives the rows and the loss of this run, and those of the learner's whole life.
func (s *stream) summarize() error {
	all := s.learner.Stats()
	loss := 0.0
	if mass := all.Weight - s.before.Weight; mass > 0 {
		loss = max(all.LogLoss*all.Weight-s.before.LogLoss*s.before.Weight, 0) / mass
	}
	if !s.JSON {
		s.console.say("learnt from %d rows in %.3g s, with a progressive log loss of %.5f\nwrote %s, which knows %d columns from %d rows",
			s.rows, s.learning.Seconds(), loss, s.Output, all.Columns, all.Rows)
		return nil
	}
	return json.NewEncoder(s.console.out).Encode(map[string]any{
		"rows": s.rows, "log_loss": loss, "learn_seconds": s.learning.Seconds(),
		"total_rows": all.Rows, "total_log_loss": all.LogLoss, "columns": all.Columns, "backend": backendName(),
	})
}
