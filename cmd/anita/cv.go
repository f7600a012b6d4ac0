package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/anita/anita/model"
	"github.com/anita/anita/solver"
)

type cvCommand struct {
	Data   string    `arg:"" help:"The training data; - is standard input."`
	Output string    `help:"Train on all rows with the best C, and write the model here." placeholder:"MODEL" short:"o"`
	Cost   []float64 `help:"Values of C to try (default: ten, 0.125 to 64; with --l1-ratio, from no weights on)." placeholder:"C" short:"c"`
	Folds  int       `default:"5" help:"Number of folds (default: ${default})." placeholder:"K"`
	Tol    float64   `default:"${cvtol}" help:"Tolerance in the folds (default: ${default}). The model gets ${tol} or better." placeholder:"T"`

	Groups  fileName `help:"A file with an id for each row, one a line. A group stays in one fold." placeholder:"FILE" xor:"folds"`
	InOrder bool     `help:"Each fold trains on the rows before it, and scores the next ones." xor:"folds"`

	Fit  fitFlags  `embed:""`
	Read dataFlags `embed:""`
}

func (*cvCommand) Help() string {
	return `Examples:

	anita cv train.svm
	anita cv -c 1,10,100 --folds 10 --intercept -o best.model train.svm
	anita cv --groups users.txt clicks.svm`
}

func (v *cvCommand) options() (opts model.CVOptions, err error) {
	opts = model.CVOptions{Folds: v.Folds, Cs: v.Cost, InOrder: v.InOrder}
	opts.Options, err = v.Fit.training(v.Tol, v.Read.threads())
	switch {
	case err != nil:
	case v.Folds < 2:
		err = usage("cv needs two or more --folds")
	case v.Output == "-":
		err = usage("cv needs a file for -o")
	case v.Output != "":
		err = checkOutput(v.Output, v.Data, v.Read.Labels, string(v.Groups))
	}
	if err == nil {
		err = v.Fit.loadPrior(&opts.Options)
	}
	if err == nil && v.Groups != "" {
		opts.Groups, err = readGroups(string(v.Groups))
	}
	return opts, err
}

func (v *cvCommand) Run(c *console) error {
	folding, err := v.options()
	if err != nil {
		return err
	}
	opts := &folding.Options
	d, err := v.Read.load(c, v.Data, v.Read.options(c, opts.Prior), nil)
	if err != nil {
		return err
	}
	defer d.Close()
	if v.Groups != "" && len(folding.Groups) != d.X.Rows() {
		return fmt.Errorf("%s has %d ids, and the data has %d rows; give one a line, without a header", v.Groups, len(folding.Groups), d.X.Rows())
	}
	if err := v.Fit.setColumns(c, opts, d, &v.Read, nil); err != nil {
		return err
	}
	if err := v.Fit.format().Check(d, *opts); err != nil {
		return about(v.Data, err)
	}
	ctx, stop := interruptible()
	defer stop()
	opts.OnSnapshot = c.fitting(v.Tol)
	scores, best, err := model.CrossValidate(ctx, d, folding)
	c.clear()
	if err != nil {
		return about(v.Data, err)
	}
	if err := v.print(c, scores, best); err != nil || v.Output == "" {
		return cmp.Or(err, foldShortfall(scores))
	}
	opts.C, opts.Tolerance = scores[best].C, min(v.Tol, solver.DefaultTolerance)
	m, report, err := model.Train(ctx, d, *opts)
	if m == nil || unstarted(report) {
		return about(v.Data, err)
	}
	if err := c.output(v.Output, func(w io.Writer) error { return m.Write(w, v.Fit.format()) }); err != nil {
		return err
	}
	c.say("wrote %s", v.Output)
	noteNoWeights(c, m, *opts)
	return cmp.Or(shortfall(report, d.X, v.Output), foldShortfall(scores))
}

func foldShortfall(scores []model.CVScore) error {
	for _, s := range scores {
		if !s.Training.Stop.Converged() {
			text := fmt.Sprintf("warning: a fold has not converged at C = %v (%v); raise --max-passes or --tol", s.C, s.Training.Stop)
			return statusError{errors.New(text), exitUnfinished}
		}
	}
	return nil
}

// cvRow is one element of "scores" under --json. Scripts rely on these names.
type cvRow struct {
	C            float64  `json:"c"`
	LogLoss      float64  `json:"log_loss"`
	LogLossError float64  `json:"log_loss_error"`
	Accuracy     float64  `json:"accuracy"`
	AUC          *float64 `json:"auc"`
	Weights      float64  `json:"nonzero_weights"`
	Methods      []string `json:"methods"`
	Passes       float64  `json:"passes"`
	Converged    bool     `json:"converged"`
}

func (v *cvCommand) print(c *console, scores []model.CVScore, best int) error {
	if beyond, atEnd := map[int]string{0: "smaller", len(scores) - 1: "larger"}[best]; atEnd && len(scores) > 2 {
		defer c.note("the best C is at an end of the range; try %s values with -c", beyond)
	}
	var rows []cvRow
	var text []byte
	if len(v.Fit.ClassWeight.items) > 0 {
		text = []byte("Held-out rows are scored by their row weights, without class weights.\n")
	}
	bound := scores[best].LogLoss + scores[best].LogLossError
	simplest := slices.IndexFunc(scores, func(s model.CVScore) bool { return !(s.LogLoss > bound) })
	marks := map[int]string{simplest: "  within one error"}
	marks[best] = "  best"
	text = fmt.Appendf(text, "%10s  %9s  %9s  %8s  %7s  %8s\n", "C", "log loss", "± error", "accuracy", "AUC", "weights")
	for k, s := range scores {
		auc := "-"
		if !math.IsNaN(s.AUC) {
			auc = fmt.Sprintf("%.5f", s.AUC)
		}
		text = fmt.Appendf(text, "%10v  %9.6f  %9.6f  %7.3f%%  %7s  %8.0f%s\n",
			s.C, s.LogLoss, s.LogLossError, 100*s.Accuracy, auc, s.NonZeros, marks[k])
		rows = append(rows, cvRow{
			C: s.C, LogLoss: s.LogLoss, LogLossError: s.LogLossError, Accuracy: s.Accuracy, AUC: orNull(s.AUC), Weights: s.NonZeros,
			Methods: s.Training.Methods(), Passes: s.Training.Passes, Converged: s.Training.Stop.Converged(),
		})
	}
	if v.Fit.JSON {
		return json.NewEncoder(c.out).Encode(map[string]any{"best_c": scores[best].C, "one_se_c": scores[simplest].C, "scores": rows})
	}
	_, err := fmt.Fprintf(c.out, "%sthe smallest C within one standard error of the best is %v\nbest C = %v, by log loss\n",
		text, scores[simplest].C, scores[best].C)
	return err
}
