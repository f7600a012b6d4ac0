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
