package datafile

import (
	"errors"
	"fmt"

	"github.com/anita/anita/internal/memory"
	"github.com/anita/anita/sparse"
)

// triplets is a matrix as SciPy means it: entries in any order, of which repeats add up.
type triplets struct {
	height, width int
	rows, cols    []int32
	val           []float64
	boolean       bool // true and true add up to true
}

func (t *triplets) matrix() (*sparse.Matrix, error) {
	if len(t.cols) != len(t.val) || len(t.rows) > len(t.val) {
		return nil, errors.New("the matrix has more indices than values, or fewer; save it again")
	}
	const bytesPerRow = 24
	if err := memory.Check(bytesPerRow*float64(t.height), fmt.Sprintf("a matrix of %d rows", t.height)); err != nil {
		return nil, err
	}
	ends, err := t.sortByRow()
	if err != nil {
		return nil, err
	}
	b, start := sparse.Builder{SumRepeats: true}, 0
	b.Grow(t.height, len(t.rows))
	for _, end := range ends {
		if err := b.AddRow(t.cols[start:end], t.val[start:end]); err != nil {
			return nil, err
		}
		start = end
	}
	if t.height == 0 {
		return sparse.New(t.width, []int64{0}, nil, nil)
	}
	a := b.Matrix().CSR()
	if t.boolean {
		for k := range a.Val {
			a.Val[k] = 1 // the builder has dropped every false
		}
	}
	return sparse.New(t.width, a.Ptr, a.Idx, a.Val)
}

// sortByRow sorts the columns and the values, and returns where each row ends.
func (t *triplets) sortByRow() (ends []int, err error) {
	next, sorted := make([]int, t.height+1), true
	for k, i := range t.rows {
		if i < 0 || int(i) >= t.height {
			return nil, fmt.Errorf("row %d is outside 0 to %d; save the matrix again", i, t.height-1)
		}
		next[i+1]++
		sorted = sorted && (k == 0 || t.rows[k-1] <= i)
	}
	for i := range t.height {
		next[i+1] += next[i]
	}
	if sorted {
		return next[1:], nil
	}
	cols, val := make([]int32, len(t.rows)), make([]float64, len(t.rows))
	for k, i := range t.rows {
		cols[next[i]], val[next[i]] = t.cols[k], t.val[k]
		next[i]++
	}
	t.cols, t.val = cols, val
	return next[:t.height], nil
}
