package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/anita/anita/internal/label"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

type evalCommand struct {
	Model string `arg:"" help:"The model, or the learner's state, to judge."`
	Data  string `arg:"" help:"Labelled rows that it was not trained on; - is standard input."`
	JSON  bool   `help:"Print the result as one JSON object."`

	Read dataFlags `embed:""`
}

func (*evalCommand) Help() string { return "Example:\n\n\tanita eval spam.model test.svm" }

// evaluation is what --json prints. Scripts rely on these names.
type evaluation struct {
	Rows      int         `json:"rows"`
	LogLoss   float64     `json:"log_loss"`
	Accuracy  float64     `json:"accuracy"`
	AUC       *float64    `json:"auc"`
	Confusion []confusion `json:"confusion"`

	MeanChance       *float64 `json:"mean_chance"`
	TrueRate         *float64 `json:"true_rate"`
	AveragePrecision *float64 `json:"average_precision"`
}

// confusion counts the rows that have one label and one prediction.
type confusion struct {
	Label     string `json:"label"`
	Predicted string `json:"predicted"`
	Rows      int    `json:"rows"`
}

func (e *evalCommand) Run(c *console) error {
	predictor, err := loadForUse(c, e.Model)
	if err != nil {
		return err
	}
	m := predictor.linear
	file, err := openData(e.Data, e.Read.options(c, m))
	if err != nil {
		return err
	}
	defer file.Close()
	d, err := file.Read()
	if err != nil {
		return err
	}
	defer d.Close()
	pairs := e.Read.firstPairs(file)
	pairs.Add(d)
	if err := pairs.Err(m); err != nil {
		return about(e.Data, err)
	}
	warnOfWidth(c, e.Data, file, d, m)
	prepared, err := predictor.prepare(d)
	if err != nil {
		return about(e.Data, err)
	}
	metrics, err := evaluate(c, predictor.scorer, prepared)
	if err != nil {
		return about(e.Data, err)
	}
	c.clear()
	result := evaluation{
		Rows: d.X.Rows(), LogLoss: metrics.LogLoss, Accuracy: metrics.Accuracy, AUC: orNull(metrics.AUC),
		MeanChance: orNull(metrics.MeanChance), TrueRate: orNull(metrics.TrueRate), AveragePrecision: orNull(metrics.AveragePrecision),
		Confusion: confusions(predictor.scorer, prepared),
	}
	if e.JSON {
		return json.NewEncoder(c.out).Encode(result)
	}
	text := fmt.Sprintf("rows      %d\nlog loss  %.6f\naccuracy  %.4f%%\n", result.Rows, metrics.LogLoss, 100*metrics.Accuracy)
	if !math.IsNaN(metrics.AUC) {
		text += fmt.Sprintf("AUC       %.6f\n", metrics.AUC)
	}
	if !math.IsNaN(metrics.AveragePrecision) {
		text += fmt.Sprintf("PR AUC    %.6f\n", metrics.AveragePrecision)
	}
	if !math.IsNaN(metrics.MeanChance) {
		positive := shown(slices.MaxFunc(m.Classes(), label.Compare))
		text += fmt.Sprintf("chance    %.6g of %s in the mean; its true rate is %.6g\n", metrics.MeanChance, positive, metrics.TrueRate)
	}
	if d.Weights != nil {
		text += "These count rows by their weights. The counts below do not.\n"
	}
	_, err = fmt.Fprint(c.out, text, "\n", confusionTable(m.Classes(), result.Confusion))
	return err
}

// evaluate is Model.Evaluate, but a row whose label is no class counts as wrong, and is left out of the other metrics.
func evaluate(c *console, m *model.Model, d *sparse.Dataset) (model.Metrics, error) {
	all, known := score{model: m, classOf: map[float64]int{}}, *d
	known.Weights = make([]float64, len(d.Labels))
	for i := range d.Labels {
		if all.truth(d, i) >= 0 {
			known.Weights[i] = slice.OrOne(d.Weights, i)
		}
		all.add(d, i, max(all.truth(d, i), 0))
	}
	if all.strangers == 0 || all.rightWeight == 0 {
		return m.Evaluate(d)
	}
	metrics, err := m.Evaluate(&known)
	metrics.Accuracy *= all.rightWeight / all.weight
	c.note("warning: %s; the %d rows with such labels count as wrong, and are left out of the log loss and AUC", all.stranger, all.strangers)
	return metrics, err
}

// confusions returns the counts that are not zero, the largest first. Rows of weight 0 are left out.
func confusions(m *model.Model, d *sparse.Dataset) (all []confusion) {
	classes, predicted := m.Classes(), make([]int, d.X.Rows())
	m.PredictRows(predicted, nil, d.X, 0)
	type cell struct {
		label float64
		class int
	}
	places := map[cell]int{}
	for i, class := range predicted {
		if slice.OrOne(d.Weights, i) == 0 {
			continue
		}
		at, seen := places[cell{d.Labels[i], class}]
		if !seen {
			at = len(all)
			places[cell{d.Labels[i], class}] = at
			all = append(all, confusion{Label: d.Label(i), Predicted: classes[class]})
			if own := m.Class(d.Label(i)); own >= 0 {
				all[at].Label = classes[own]
			}
		}
		all[at].Rows++
	}
	slices.SortStableFunc(all, func(a, b confusion) int { return cmp.Compare(b.Rows, a.Rows) })
	return all
}

// confusionTable is a square for a few classes that cover all labels, and otherwise a list.
func confusionTable(classes []string, counts []confusion) string {
	const widestSquare = 12
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	strange := slices.ContainsFunc(counts, func(c confusion) bool { return !slices.Contains(classes, c.Label) })
	if len(classes) > widestSquare || strange {
		fmt.Fprint(table, "label\tpredicted\trows\t\n")
		for _, count := range counts {
			fmt.Fprintf(table, "%s\t%s\t%d\t\n", shown(count.Label), shown(count.Predicted), count.Rows)
		}
		_ = table.Flush() // a builder takes anything
		return text.String()
	}
	rows := map[[2]string]int{}
	for _, count := range counts {
		rows[[2]string{shown(count.Label), shown(count.Predicted)}] += count.Rows
	}
	classes = shownAll(classes)
	fmt.Fprintf(table, "label \\ predicted\t%s\t\n", strings.Join(classes, "\t"))
	for _, truth := range classes {
		fmt.Fprint(table, truth, "\t")
		for _, predicted := range classes {
			fmt.Fprint(table, rows[[2]string{truth, predicted}], "\t")
		}
		fmt.Fprintln(table)
	}
	_ = table.Flush()
	return text.String()
}
