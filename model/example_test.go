package model_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/anita/anita/model"
	"github.com/anita/anita/sparse"
)

func Example() {
	text := strings.NewReader("spam 1:1 2:0.5\nham 2:1 3:2\nspam 1:2\nham 3:1\n")
	data, err := sparse.Read(text, sparse.ReadOptions{})
	if err != nil {
		log.Fatal(err)
	}
	m, report, err := model.Train(context.Background(), data, model.Options{C: 10})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(m.Classes()[m.Predict([]int32{0}, []float64{1})], "-", report.Stop)
	// Output: spam - gap proven
}

// Each tenant's model is shrunk toward the global one. It stores only the weights that its own rows have changed.
func ExampleTrain_tenants() {
	weights := make([]float64, 1<<20)
	weights[7], weights[9] = 2, -1
	global, err := model.New(model.Parts{Classes: []string{"click", "skip"}, Weights: weights, Intercepts: []float64{-1}})
	if err != nil {
		log.Fatal(err)
	}

	tenants := make([]*model.Model, 1000) // whole copies would take 8 GB
	for k := range tenants {
		var rows sparse.Builder
		if err := rows.AddRow([]int32{7, int32(100 + k)}, nil); err != nil {
			log.Fatal(err)
		}
		// Rows of one class are fine, since the prior's intercept is kept.
		data := &sparse.Dataset{X: rows.Matrix(), Labels: []float64{0}, Names: []string{"skip"}}
		if tenants[k], _, err = model.Train(context.Background(), data, model.Options{Prior: global}); err != nil {
			log.Fatal(err)
		}
	}

	for _, row := range [][]int32{{7}, {9}} {
		fmt.Printf("column %d: global %.2f, tenant %.2f\n", row[0], global.Score(0, row, nil), tenants[0].Score(0, row, nil))
	}
	// Output:
	// column 7: global 1.00, tenant 0.50
	// column 9: global -2.00, tenant -2.00
}
