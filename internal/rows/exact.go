package rows

import (
	"cmp"
	"context"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/slice"
)

// Both products here are with the rows as they were given, before their columns were scaled or fixed.

// ExactMul sets dst = A·x + intercept + offsets in twice the precision, and rounds once.
// x and dst have as many numbers a row as intercept does. offsets has one, or is nil.
func (a *Matrix) ExactMul(ctx context.Context, dst, x, intercept, offsets []float64) {
	width := len(intercept)
	a.eachExact(ctx, width, func(i int, idx []int32, val []float64, scale float64) {
		for class, b := range intercept {
			var dot exact.Sum
			for k, j := range idx {
				term := exact.Product(slice.OrOne(val, k), x[int(j)*width+class])
				dot = dot.Plus(term.High)
				dot.Low += term.Low
			}
			margin := exact.Sum{High: b}
			margin.AddProduct(scale, dot.High)
			margin.AddProduct(scale, dot.Low)
			if offsets != nil {
				margin.Add(offsets[i])
			}
			dst[i*width+class] = margin.Value()
		}
	})
}

// ExactMulTrans sets dst = Aᵀ·r over this shard's rows, in twice the precision.
// A last row of dst gets the sum of the rows of r.
func (a *Matrix) ExactMulTrans(ctx context.Context, dst []exact.Sum, r []float64, width int) {
	slice.Clear(dst)
	a.eachExact(ctx, width, func(i int, idx []int32, val []float64, scale float64) {
		for class, factor := range r[i*width:][:width] {
			dst[a.Cols*width+class].Add(factor)
			scaled := exact.Product(scale, factor)
			for k, j := range idx {
				v, at := slice.OrOne(val, k), int(j)*width+class
				term := exact.Product(scaled.High, v)
				sum := dst[at].Plus(term.High)
				sum.Low += term.Low + scaled.Low*v
				dst[at] = sum
			}
		}
	})
}

func (a *Matrix) eachExact(ctx context.Context, width int, f func(i int, idx []int32, val []float64, scale float64)) {
	given := cmp.Or(a.Given, &a.Rows)
	for t := range given.Threads() {
		given.ThreadSlabs(ctx, t, int64(1+poll.Work/width), func(_, lo, hi int) {
			for i := lo; i < hi; i++ {
				idx, val := given.Row(i)
				f(i, idx, val, given.RowScale(i))
			}
		})
	}
}
