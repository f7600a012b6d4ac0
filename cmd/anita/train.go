package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"time"

	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/datafile"
)

type trainCommand struct {
	Data   string   `arg:"" help:"LIBSVM text (plain or compressed), binary CSR or npz; - is standard input."`
	Output string   `help:"Where to write the model (default: DATA's name plus .model, in this folder)." placeholder:"MODEL" short:"o"`
	Cost   *float64 `help:"Inverse of the penalty: λ = 1/(C·rows) (default: 1)." placeholder:"C" short:"c" xor:"penalty"`
	Lambda *float64 `help:"The penalty λ itself; 0 for none." placeholder:"λ" xor:"penalty"`
	Tol    float64  `default:"${tol}" help:"Relative distance to the optimum to prove (default: ${default})." placeholder:"T"`
	Init   string   `help:"Continue from this model." placeholder:"MODEL"`
	Trace  string   `help:"Write the convergence as CSV." placeholder:"FILE"`

	Fit  fitFlags  `embed:""`
	Read dataFlags `embed:""`
}

func (*trainCommand) Help() string {
	return `Examples:

	anita train -c 10 --intercept -o spam.model train.svm
	anita train --class-weight balanced --json train.svm.xz
	anita train --init spam.model -o spam.model more.svm`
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
		opts.Init, err = model.Load(t.Init)
	}
	return opts, err
}

func (t *trainCommand) checkOutputs() error {
	if t.Output == "" {
		if t.Output = filepath.Base(t.Data) + ".model"; t.Data == "-" {
			t.Output = "anita.model"
		}
	}
	if t.Fit.JSON && (t.Output == "-" || t.Trace == "-") || filepath.Clean(t.Output) == filepath.Clean(t.Trace) {
		return usage("the model, --trace and --json each need a place of their own")
	}
	if t.Trace != "" {
		if err := checkOutput(t.Trace, t.Data, t.Read.Labels, t.Init); err != nil {
			return err
		}
	}
	return checkOutput(t.Output, t.Data, t.Read.Labels)
}

func (t *trainCommand) Run(c *console) error {
	opts, err := t.options()
	if err = cmp.Or(err, t.checkOutputs()); err != nil {
		return err
	}
	start := time.Now()
	d, err := datafile.Load(t.Data, t.Read.options(c, opts.Init))
	if err != nil {
		return err
	}
	defer d.Close()
	loaded := time.Since(start)
	if err := t.Fit.format().Check(d, opts); err != nil {
		return about(t.Data, err)
	}

	ctx, stop := interruptible()
	defer stop()
	show, trace := c.fitting(t.Tol), []byte("class,passes,seconds,objective,gap,gradient_norm\n")
	start = time.Now()
	opts.OnSnapshot = func(class string, p solver.Progress) {
		if show(class, p); t.Trace != "" {
			trace = appendTrace(trace, class, time.Since(start), p)
		}
	}
	m, report, err := model.Train(ctx, d, opts)
	fitted := time.Since(start)
	if c.clear(); m == nil {
		return about(t.Data, err)
	}
	err = c.output(t.Output, func(w io.Writer) error { return m.Write(w, t.Fit.format()) })
	if err == nil && t.Trace != "" {
		err = c.output(t.Trace, func(w io.Writer) error { _, err := w.Write(trace); return err })
	}
	if err == nil {
		err = t.summarize(c, d, m, report, loaded, fitted)
	}
	return cmp.Or(err, shortfall(report, t.Output))
}

func appendTrace(trace []byte, class string, elapsed time.Duration, p solver.Progress) []byte {
	gap := ""
	if !math.IsInf(p.Gap, 1) {
		gap = fmt.Sprint(p.Gap)
	}
	return fmt.Appendf(trace, "%s,%.4f,%.6f,%v,%s,%v\n", class, p.Passes, elapsed.Seconds(), p.Objective, gap, p.GradientNorm)
}

// trainResult is what --json prints. Scripts rely on these names.
type trainResult struct {
	Rows        int      `json:"rows"`
	Columns     int      `json:"columns"`
	NonZeros    int      `json:"nonzeros"`
	Classes     int      `json:"classes"`
	Lambda      float64  `json:"lambda"`
	Objective   float64  `json:"objective"`
	Gap         *float64 `json:"gap"`
	Converged   bool     `json:"converged"`
	Stop        string   `json:"stop"`
	Passes      float64  `json:"passes"`
	LoadSeconds float64  `json:"load_seconds"`
	FitSeconds  float64  `json:"fit_seconds"`
	Backend     string   `json:"backend"`
}

// orNull returns nil for a number that JSON cannot hold.
func orNull(x float64) *float64 {
	if math.IsInf(x, 0) || math.IsNaN(x) {
		return nil
	}
	return &x
}

func (t *trainCommand) summarize(c *console, d *sparse.Dataset, m *model.Model, r model.Report, loaded, fitted time.Duration) error {
	result := trainResult{
		d.X.Rows(), d.X.Cols(), d.X.NonZeros(), len(m.Classes()), r.Lambda, r.Objective, orNull(r.Gap),
		r.Stop.Converged(), r.Stop.String(), r.Passes, loaded.Seconds(), fitted.Seconds(), backendName(),
	}
	if r.Stop == solver.SmallGradient {
		c.note("λ = 0, so no gap is proven: the fit stopped at gradient norm %.1e, and separable data has no optimum", r.GradientNorm)
	}
	if t.Fit.JSON {
		return json.NewEncoder(c.out).Encode(result)
	}
	c.say("read   %d rows, %d columns, %d non-zeros, %d classes in %.3f s",
		result.Rows, result.Columns, result.NonZeros, result.Classes, result.LoadSeconds)
	c.say("fit    objective %.10g, gap %s, %.1f passes in %.3f s on %s",
		r.Objective, gapText(r.Gap), r.Passes, result.FitSeconds, result.Backend)
	c.say("wrote  %s", t.Output)
	return nil
}

// shortfall returns the warning and the exit status of a fit that did not converge.
func shortfall(r model.Report, path string) error {
	status, cause := exitUnfinished, "stopped at the pass limit; raise --max-passes, or lower C"
	switch r.Stop {
	case solver.Proven, solver.SmallGradient:
		return nil
	case solver.Cancelled:
		status, cause = exitInterrupted, "interrupted; continue with --init"
	case solver.Stalled:
		cause = "rounding allows no further proof; raise --tol, lower C, or scale the columns"
	case solver.PassLimit:
	}
	text := fmt.Sprintf("warning: not converged, so %s is unfinished (gap %s): %s", path, gapText(r.Gap), cause)
	return statusError{errors.New(text), status}
}
