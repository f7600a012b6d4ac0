package objective

import (
	"context"
	"math"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/fault"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// A column may have a prior weight w₀ and a scale s, and the penalty is then on v = s·(w − w₀). Methods see only v,
// the matrix with its columns divided by s, and offsets that include A·w₀. This file relates v to the caller's w.

// prior is w₀, by the columns of the unfolded matrix.
type prior struct {
	weights []float64 // nil for zeros
	length  float64   // ‖s·w₀‖
	margin  float64   // bounds Σ |aⱼ·w₀ⱼ| for the rows of all shards
}

// mostPriorMargin keeps every sum finite, as the limit on offsets does.
const mostPriorMargin = 1e100

// SetPrior completes Reset for a logistic loss with the prior weights w₀.
func (f *Function) SetPrior(ctx context.Context, weights []float64) error {
	a, p := f.A.AsGiven, prior{weights: weights}
	f.room = scratch.Fit(f.arena, f.room, 2*a.Len()+len(weights))
	offsets, sizes, squares := f.room[:a.Len()], f.room[a.Len():2*a.Len()], f.room[2*a.Len():]
	slice.Clear(f.room[:2*a.Len()]) // in case ctx ends
	for j, w := range weights {
		squares[j] = w * w
		p.length += square(f.fromCallers(j, w))
	}
	a.Slabs(ctx, func(lo, hi int) {
		a.Slice(lo, hi).MulVec(offsets[lo:hi], weights)
		a.Slice(lo, hi).SquaresMulVec(sizes[lo:hi], squares)
	})
	var err error
	for i, size := range sizes {
		offsets[i] *= a.RowScale(i)
		size *= square(a.RowScale(i)) * float64(a.Entries(i)) // by Cauchy and Schwarz
		if !(size <= mostPriorMargin*mostPriorMargin) {
			err = fault.InRow(i, "the row's offset, or its margin under the prior, is beyond %v", mostPriorMargin)
			break
		}
		if size > p.margin {
			p.margin = size
		}
	}
	p.length, p.margin = math.Sqrt(p.length), f.Shards.Max(math.Sqrt(p.margin))
	f.addOffsets(1, offsets)
	f.prior, f.Offsets = p, offsets
	f.largestOffset += p.margin
	return f.Shards.Agree(err)
}

// Rescaled reports whether the weights v differ from the caller's.
func (f *Function) Rescaled() bool { return f.prior.weights != nil || f.A.InverseScale != nil }

// CallersWeight returns w for the weight v of an unfolded column.
func (f *Function) CallersWeight(column int, v float64) float64 {
	w := float64(v * slice.OrOne(f.A.InverseScale, column)) // the conversion forbids fusing, so that every caller gets these bits
	if f.prior.weights != nil {
		w += f.prior.weights[column]
	}
	return w
}

// fromCallers returns s·change, or 0 for a fixed column.
func (f *Function) fromCallers(column int, change float64) float64 {
	if inverse := slice.OrOne(f.A.InverseScale, column); inverse != 0 {
		return change / inverse
	}
	return 0
}

// ToCallers replaces unfolded weights v by w.
func (f *Function) ToCallers(v []float64) {
	for j := 0; j < len(v)/f.Width && f.Rescaled(); j++ {
		for at := j * f.Width; at < (j+1)*f.Width; at++ {
			v[at] = f.CallersWeight(j, v[at])
		}
	}
}

// FromCallers is the inverse of ToCallers.
func (f *Function) FromCallers(w []float64) {
	for j := 0; j < len(w)/f.Width && f.Rescaled(); j++ {
		for at := j * f.Width; at < (j+1)*f.Width; at++ {
			w[at] = f.fromCallers(j, w[at]-f.CallersWeight(j, 0))
		}
	}
}

// priorError bounds what the rounding of w₀ + v/s adds to a penalty of the given size.
// That moves each v by at most itself, and by at most an ulp of s·w₀.
func (f *Function) priorError(penalty float64) float64 {
	if f.prior.length == 0 {
		return 0
	}
	steepest := 2*math.Sqrt(2*f.Penalty.L2*penalty) + f.Penalty.L1*math.Sqrt(float64(len(f.prior.weights)))
	return min(3*penalty, 2*exact.Unit*steepest*min(f.prior.length, math.MaxFloat64))
}
