// Command csv trains a model on a CSV file with a header, and says how well it predicts
// the last fifth of the rows. A field that is a number counts as one, and any other as a category.
//
//	go run ./examples/csv FILE LABEL-COLUMN MODEL
package main

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

// hashBits gives a million columns. A model stores only those that occur.
const hashBits = 20

func main() {
	log.SetFlags(0)
	if len(os.Args) != 4 {
		log.Fatal("usage: csv FILE LABEL-COLUMN MODEL")
	}
	metrics, err := train(os.Args[1], os.Args[2], os.Args[3])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("held out: log loss %.4f, accuracy %.1f%%\n", metrics.LogLoss, 100*metrics.Accuracy)
}

func train(path, label, output string) (model.Metrics, error) {
	file, err := os.Open(path)
	if err != nil {
		return model.Metrics{}, err
	}
	defer file.Close()
	data, err := read(csv.NewReader(file), label)
	if err != nil {
		return model.Metrics{}, fmt.Errorf("%s: %w", path, err)
	}
	rows := data.X.Rows()
	m, _, err := model.Train(context.Background(), data.Slice(0, rows*4/5), model.Options{Intercept: true})
	if err == nil {
		err = m.Save(output, model.JSON)
	}
	if err != nil {
		return model.Metrics{}, err
	}
	return m.Evaluate(data.Slice(rows*4/5, rows))
}

func read(table *csv.Reader, label string) (*sparse.Dataset, error) {
	header, err := table.Read()
	if err != nil {
		return nil, err
	}
	header[0] = strings.TrimPrefix(header[0], "\ufeff") // spreadsheets write this mark
	labelAt := slices.Index(header, label)
	if labelAt < 0 {
		return nil, fmt.Errorf("no column is named %q", label)
	}
	data, rows := &sparse.Dataset{}, sparse.Builder{SumRepeats: true}
	for {
		record, err := table.Read()
		if errors.Is(err, io.EOF) {
			data.X = rows.Matrix()
			return data, nil
		}
		if err == nil {
			err = rows.AddRow(features(header, record, labelAt))
		}
		if err != nil {
			return nil, err
		}
		if !slices.Contains(data.Names, record[labelAt]) {
			data.Names = append(data.Names, record[labelAt])
		}
		data.Labels = append(data.Labels, float64(slices.Index(data.Names, record[labelAt])))
	}
}

// features turns a record into a row. Use it for the rows that you predict, too.
func features(header, record []string, labelAt int) (idx []int32, val []float64) {
	for k, field := range record {
		if k == labelAt {
			continue
		}
		name := header[k]
		value, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
			name, value = name+"="+field, 1
		}
		idx = append(idx, sparse.HashColumn(name, hashBits))
		val = append(val, value)
	}
	return idx, val
}
