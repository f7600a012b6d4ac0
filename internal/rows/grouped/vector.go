package grouped

import (
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// With few columns, neighbouring rows add to the same ones and wait for each other. Up to
// this many, each lane has sums of its own. With more, those would leave the L1 cache.
const separateCols = 1 << 10

// Vector is a vector over the columns, as the products need it. Its methods take a list, which is
// nil if their other vector has the same columns. Otherwise column j is list[j] there.
type Vector struct {
	cols   int
	stride int // from one lane's copy to the next; 0 if the lanes share one
	val    []float64
}

// Fit makes room for so many columns.
func (v *Vector) Fit(arena *scratch.Arena, cols int) {
	v.cols, v.stride = cols, 0
	if cols <= separateCols {
		v.stride = dense.OddLines(cols + 1)
	}
	v.val = scratch.Fit(arena, v.val, (Lanes-1)*v.stride+cols+1)
}

// Set makes v the x of MulVecAdd.
func (v *Vector) Set(x []float64, list []int32) {
	if list == nil {
		slice.SameLength(len(x), v.cols)
		slice.Copy(v.val, x)
	}
	for j, column := range list {
		v.val[j] = x[column]
	}
	v.val[v.cols] = 0
}

// Clear makes v a sum of no rows, for MulTransVecAdd.
func (v *Vector) Clear() { slice.Clear(v.val) }

// AddTo adds that sum to x, and spoils it.
func (v *Vector) AddTo(x []float64, list []int32) {
	sum := v.val[:v.cols]
	for lane := 1; lane < Lanes && v.stride > 0; lane++ {
		vector.Axpy(1, v.val[lane*v.stride:][:v.cols], sum)
	}
	if list == nil {
		vector.Axpy(1, sum, x)
	}
	for j, column := range list {
		x[column] += sum[j]
	}
}
