// Command csv trains a model on a table with a header, and applies it to new rows.
//
//	go run ./examples/csv TABLE LABEL-COLUMN MODEL   # trains, and says how well it predicts a fifth of the rows
//	go run ./examples/csv TABLE MODEL                # prints a label for each row
//
// Training keeps the table's encoding beside the model, as MODEL.columns.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"slices"

	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

func main() {
	log.SetFlags(0)
	var err error
	switch args := os.Args[1:]; len(args) {
	case 2:
		err = predict(os.Stdout, args[0], args[1])
	case 3:
		var metrics model.Metrics
		if metrics, err = train(args[0], args[1], args[2]); err == nil {
			fmt.Printf("held out: log loss %.4f, accuracy %.1f%%\n", metrics.LogLoss, 100*metrics.Accuracy)
		}
	default:
		err = errors.New("usage: csv TABLE LABEL-COLUMN MODEL, or csv TABLE MODEL")
	}
	if err != nil {
		log.Fatal(err)
	}
}

func train(path, label, output string) (model.Metrics, error) {
	t, err := readTable(path, label)
	if err != nil {
		return model.Metrics{}, err
	}
	columns := fitEncoding(t, label)
	data, err := labelled(t, label)
	if err == nil {
		data.X, err = columns.apply(t)
	}
	if err != nil {
		return model.Metrics{}, err
	}
	training, held := split(data)
	if !slices.Contains(held.Weights, 1) {
		return model.Metrics{}, fmt.Errorf("%s: no label has five rows, so none can be held out", path)
	}
	m, report, err := model.Train(context.Background(), training, model.Options{Intercept: true})
	if err != nil {
		return model.Metrics{}, err
	}
	if m.Unfinished() {
		log.Printf("warning: the model is unfinished (%v); scale the largest columns", report.Stop)
	}
	kept, err := json.Marshal(columns)
	if err = errors.Join(err, os.WriteFile(output+".columns", kept, 0o666), m.Save(output, model.JSON)); err != nil {
		return model.Metrics{}, err
	}
	return m.Evaluate(held)
}

// labelled returns a data set with t's labels, and no matrix yet.
func labelled(t *table, label string) (*sparse.Dataset, error) {
	data, at := &sparse.Dataset{}, slices.Index(t.header, label)
	for i, record := range t.records {
		if record[at] == "" {
			return nil, t.errorf(i, "the label is missing")
		}
		if !slices.Contains(data.Names, record[at]) {
			data.Names = append(data.Names, record[at])
		}
		data.Labels = append(data.Labels, float64(slices.Index(data.Names, record[at])))
	}
	return data, nil
}

// split holds out every fifth row of each class, so the order of the rows does not matter. A row of weight 0 is left out.
func split(data *sparse.Dataset) (training, held *sparse.Dataset) {
	training, held = new(*data), new(*data)
	seen := map[float64]int{}
	for _, y := range data.Labels {
		seen[y]++
		weight := float64(min(seen[y]%5, 1))
		training.Weights, held.Weights = append(training.Weights, weight), append(held.Weights, 1-weight)
	}
	return training, held
}

func predict(out io.Writer, path, modelPath string) error {
	m, errModel := model.Load(modelPath)
	kept, errColumns := os.ReadFile(modelPath + ".columns")
	if err := errors.Join(errModel, errColumns); err != nil {
		return err
	}
	var columns encoding
	if err := json.Unmarshal(kept, &columns); err != nil || len(columns) == 0 {
		return fmt.Errorf("%s.columns is damaged, or lists no column", modelPath)
	}
	t, err := readTable(path, columns[0].Name)
	if err != nil {
		return err
	}
	x, err := columns.apply(t)
	for i := 0; err == nil && i < x.Rows(); i++ {
		_, err = fmt.Fprintln(out, m.Classes()[m.Predict(x.Row(i))])
	}
	return err
}
