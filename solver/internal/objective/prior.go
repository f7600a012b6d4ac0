package objective

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/exact"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
)

// A column may have a prior weight w₀ and a scale s, and the penalty is then on v = s·(w − w₀). Methods see only v,
// the matrix with its columns divided by s, and offsets that include A·w₀. This file relates v to the caller's w.
// A fixed column has v = 0 and no entries.

// SetPrior completes Reset for a logistic loss. It adds the margins of the fixed columns to the offsets, and those of the prior
// weights, which are by the columns of the unfolded matrix, or nil. It spoils at, and unfolded, which is as long as the prior.
func (f *Function) SetPrior(ctx context.Context, prior, unfolded []float64, at *Point) {
	f.Zeros(f.A.Len(), &f.offsets)
	if prior != nil {
		slice.Copy(unfolded, prior)
		f.FromCallers(unfolded) // this gives s·w₀, since f has no prior yet
		f.A.Fold(f.Weights(at.W), unfolded, 1)
		f.Products.Mul(ctx, f.offsets, f.Weights(at.W), 1)
		f.prior, f.priorLength = prior, linalg.Norm(unfolded)
	}
	if f.A.FixedMargin != nil {
		kernels.Axpy(1, f.A.FixedMargin, f.offsets)
	}
	f.addOffsets(1, f.offsets)
	f.Offsets = f.offsets
	f.largestOffset += f.A.FixedSize
}

// Rescaled reports whether the weights v differ from the caller's.
func (f *Function) Rescaled() bool { return f.prior != nil || f.A.Given != nil }

// CallersWeight returns what ToCallers makes of the weight v of one unfolded column.
func (f *Function) CallersWeight(column int, v float64) float64 {
	if w, fixed := f.A.Fixed[column]; fixed {
		return w
	}
	w := float64(v * slice.OrOne(f.A.InverseScale, column)) // the conversion forbids fusing this with the sum
	if f.prior != nil {
		w += f.prior[column]
	}
	return w
}

// ToCallers replaces unfolded weights v by w.
func (f *Function) ToCallers(v []float64) {
	f.divideByScales(v)
	if f.prior != nil {
		kernels.Axpy(1, f.prior, v)
	}
	for j, w := range f.A.Fixed {
		v[j] = w
	}
}

// FromCallers is the inverse of ToCallers.
func (f *Function) FromCallers(w []float64) {
	if f.prior != nil {
		kernels.Axpy(-1, f.prior, w)
	}
	for j, inverse := range f.A.InverseScale {
		for at := j * f.Width; at < (j+1)*f.Width; at++ {
			w[at] /= inverse
		}
	}
	f.clearFixed(w)
}

// divideByScales takes a vector over the unfolded columns.
func (f *Function) divideByScales(v []float64) {
	if inverse := f.A.InverseScale; f.Width == 1 {
		vector.Multiply(v[:len(inverse)], v[:len(inverse)], inverse)
		return
	}
	for j, inverse := range f.A.InverseScale {
		kernels.Scale(inverse, v[j*f.Width:][:f.Width])
	}
}

func (f *Function) clearFixed(v []float64) {
	for j := range f.A.Fixed {
		v[j] = 0
	}
}

// FarOffset returns a row whose offsets sum to more than most in size, or −1.
func (f *Function) FarOffset(most float64) (row int) {
	if f.priorLength*math.Sqrt(f.A.LargestSquare)+f.largestOffset <= most {
		return -1
	}
	return slices.IndexFunc(f.Offsets, func(offset float64) bool { return !(math.Abs(offset) <= most) })
}

// priorError bounds what the rounding of w₀ + v/s adds to a penalty of the given size.
// That moves each v by at most itself, and by at most an ulp of s·w₀.
func (f *Function) priorError(penalty float64) float64 {
	if f.priorLength == 0 {
		return 0
	}
	steepest := 2*math.Sqrt(2*f.Penalty.L2*penalty) + f.Penalty.L1*math.Sqrt(float64(len(f.prior)))
	return min(3*penalty, 2*exact.Unit*steepest*f.priorLength)
}
