package sparse_test

import (
	"fmt"
	"log"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/anita/anita/sparse"
)

func ExampleRead() {
	_, err := sparse.Read(strings.NewReader("+1 1:0.5\n-1 0:2\n"), sparse.ReadOptions{Name: "train.svm"})
	fmt.Println(err)
	// Output: train.svm:2: index 0 in a one-based file; use --zero-based
}

// A Builder takes the non-zeros of any gonum matrix.
func ExampleBuilder_gonum() {
	var dense mat.Matrix = mat.NewDense(2, 3, []float64{1, 0, 2, 0, 0, 3})

	var b sparse.Builder
	rows, cols := dense.Dims()
	for i := range rows {
		var idx []int32
		var val []float64
		for j := range cols {
			if v := dense.At(i, j); v != 0 {
				idx, val = append(idx, int32(j)), append(val, v)
			}
		}
		if err := b.AddRow(idx, val); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println(b.Matrix().CSR())
	// Output: {[0 2 3] [0 2 2] [1 2 3]}
}
