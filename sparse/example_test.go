package sparse_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/anita/anita/sparse"
)

func ExampleRead() {
	_, err := sparse.Read(strings.NewReader("+1 1:0.5\n-1 0:2\n"), sparse.ReadOptions{Name: "train.svm"})
	fmt.Println(err)
	// Output: train.svm:2: index 0 in a one-based file; use --zero-based
}

// A Builder takes the non-zeros of a dense table, such as the rows that gonum's RawRowView gives.
func ExampleBuilder() {
	var b sparse.Builder
	for _, row := range [][]float64{{1, 0, 2}, {0, 0, 3}} {
		var idx []int32
		var val []float64
		for j, v := range row {
			if v != 0 {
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
