package main

import (
	"cmp"
	"context"
	"io"
	"math"
	"path/filepath"
	"time"

	"github.com/anita/anita/internal/shard"
	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
)

type trainCommand struct {
	Data   string   `arg:"" help:"LIBSVM text (plain or compressed), binary CSR, npz or a folder of parts; - is standard input."`
	Output string   `help:"Where to write the model (default: DATA's name plus .model, in this folder)." placeholder:"MODEL" short:"o"`
	Cost   *float64 `help:"Inverse of the penalty: λ = 1/(C·the rows' total weight) (default: 1)." placeholder:"C" short:"c" xor:"penalty"`
	Lambda *float64 `help:"The penalty λ itself; 0 for none." placeholder:"λ" xor:"penalty"`
	Tol    float64  `default:"${tol}" help:"Relative distance to the optimum to prove (default: ${default})." placeholder:"T"`
	Init   string   `help:"Start the fit from this model. The result still depends on DATA alone." placeholder:"MODEL"`
	Trace  string   `help:"Write the convergence as CSV." placeholder:"FILE"`

	Distributed bool           `help:"Run as one rank of an MPI job, on a share of the rows."`
	Checkpoint  *time.Duration `help:"Save the model this often, as in 10m (default: never, or 5m if distributed)." placeholder:"TIME"`

	Fit  fitFlags  `embed:""`
	Read dataFlags `embed:""`
}

func (*trainCommand) Help() string {
	return `Examples:

	anita train -c 10 --intercept -o spam.model train.svm
	anita train --class-weight balanced --json train.svm.xz
	anita train --init spam.model -o spam.model old-and-new.svm
	anita train --standardize --offset-column 11 --intercept loans.svm
	anita train --prior global.model -o tenant.model tenant.svm
	anita train --l1-ratio 1 --format binary clicks/
	mpirun -np 4 anita train --distributed -o spam.model train.svm`
}

func (t *trainCommand) options() (model.Options, error) {
	opts, err := t.Fit.training(t.Tol, t.Read.threads())
	switch {
	case err != nil:
	case t.Cost != nil:
		opts.C, err = *t.Cost, positive("-c", *t.Cost)
	case t.Lambda != nil && *t.Lambda == 0:
		opts.C = math.Inf(1)
	case t.Lambda != nil:
		opts.Lambda, err = *t.Lambda, positive("--lambda", *t.Lambda)
	}
	if err == nil && t.Init != "" {
		opts.Init, err = loadModel(t.Init)
	}
	if err == nil {
		err = t.Fit.loadPrior(&opts)
	}
	return opts, err
}

// checkpointPeriod returns 0 for never.
func (t *trainCommand) checkpointPeriod() time.Duration {
	const distributedDefault = 5 * time.Minute
	switch {
	case t.Checkpoint != nil:
		return max(*t.Checkpoint, 0)
	case t.Distributed:
		return distributedDefault
	}
	return 0
}

// defaultOutput names a model after its data, in the current folder.
// If that folder is the data, the model goes beside it.
func defaultOutput(data string) string {
	absolute, err := filepath.Abs(data)
	if data == "-" || err != nil {
		return "anita.model"
	}
	name := filepath.Base(absolute) + ".model"
	if sameFile(data, ".") {
		return filepath.Join("..", name)
	}
	return name
}

func (t *trainCommand) checkOutputs() error {
	t.Output = cmp.Or(t.Output, defaultOutput(t.Data))
	if t.Fit.JSON && (t.Output == "-" || t.Trace == "-") || filepath.Clean(t.Output) == filepath.Clean(t.Trace) {
		return usage("the model, --trace and --json each need a place of their own")
	}
	if t.Trace != "" {
		if err := checkOutput(t.Trace, t.Data, t.Read.Labels, t.Init, string(t.Fit.Prior)); err != nil {
			return err
		}
	}
	return checkOutput(t.Output, t.Data, t.Read.Labels)
}

func (t *trainCommand) Run(c *console) error {
	if t.Distributed {
		return t.runDistributed(c)
	}
	return t.train(c, nil)
}

// train runs alone, or as one of some shards, of which the first writes the outputs.
func (t *trainCommand) train(c *console, shards solver.Shards) error {
	group := shard.New(shards)
	if err := sameInputs(group, t.Data, t.Read.Labels, t.Init, string(t.Fit.Prior)); err != nil {
		return err
	}
	opts, err := t.options()
	if group.Index() == 0 {
		err = cmp.Or(err, t.checkOutputs())
	}
	if err = group.Agree(err); err != nil {
		return err
	}
	if opts.Init != nil && group.Index() == 0 {
		t.warnOfOtherPenalty(c, opts.Init)
	}
	opts.Shards = shards
	start := time.Now()
	d, err := t.Read.load(c, t.Data, t.Read.options(c, cmp.Or(opts.Prior, opts.Init)), group)
	if err != nil {
		return err
	}
	defer d.Close()
	s := summary{LoadSeconds: time.Since(start).Seconds(), Methods: []string{}}
	s.describe(d, group)
	if err := t.Fit.setColumns(c, &opts, d, &t.Read, group); err != nil {
		return err
	}
	if err := t.Fit.format().Check(d, opts); err != nil {
		return about(t.Data, err)
	}

	if opts.Init != nil && opts.Prior == nil && group.Count() == 1 {
		t.warnOfForgetting(c, opts.Init, d)
	}

	ctx, stop := interruptible()
	defer stop()
	show, trace := c.fitting(t.Tol), []byte("class,passes,seconds,objective,gap,gradient_norm\n")
	start = time.Now()
	opts.OnSnapshot = func(class string, p solver.Progress) {
		show(class, p)
		if t.Trace != "" {
			trace = appendTrace(trace, class, time.Since(start), p)
		}
	}
	m, report, err := t.fit(ctx, c, opts, group, func(ctx context.Context, opts model.Options) (*model.Model, model.Report, error) {
		m, report, err := model.Train(ctx, d, opts)
		s.addMethods(report)
		return m, report, err
	})
	s.FitSeconds = time.Since(start).Seconds()
	c.clear()
	if m == nil || unstarted(report) {
		return about(t.Data, err)
	}
	if group.Index() > 0 {
		return nil
	}
	err = t.save(c, m)
	if err == nil && t.Trace != "" {
		err = c.output(t.Trace, func(w io.Writer) error { _, err := w.Write(trace); return err })
	}
	if err == nil {
		noteNoWeights(c, m, opts)
		err = t.summarize(c, s, m, report)
	}
	return cmp.Or(err, shortfall(report, d.X, t.Output))
}

func (t *trainCommand) save(c *console, m *model.Model) error {
	return c.output(t.Output, func(w io.Writer) error { return m.Write(w, t.Fit.format()) })
}
