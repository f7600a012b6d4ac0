package block

import (
	"context"
	"math"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

// Conjugate gradients cut the residual to at most mostForcing of itself, in at most maxConjugate steps.
const mostForcing, maxConjugate = 0.1, 50

// softmaxRoom holds what only a softmax needs.
type softmaxRoom struct {
	outer dense.Symmetric
	// These have a number for each class.
	diagonal, residual, conjugate, product []float64
}

// assembleClasses sets the Hessian's entries between the standing directions.
//
// A row with the probabilities p has the Hessian diag(p) − p·pᵀ, whose rows sum to zero. So the entries within a class
// follow from those between classes. Unlike p − p², they then keep their digits where p is near 1.
func (b *Block) assembleClasses(ctx context.Context, at *objective.Point) {
	f, width, order := b.f, b.f.Width, b.firstMove()
	b.outer.Reset(order)
	var meter poll.Meter
	for i := 0; i < f.A.Len() && !meter.Ended(ctx, order*order/dense.TermsAtOnce); i++ {
		shares, term := b.curved[:width], b.outer.AddDense()
		f.Softmax.Shares(shares, at.Slope[i*width:][:width], i)
		root := math.Sqrt(max(slice.OrOne(f.Loss.Weights(), i), linalg.Tiny))
		for d := range b.perClass {
			kernels.Axpy(b.dirs[d].margins(i, 1, width)[0]/root, shares, b.part(term, d))
		}
	}
	b.outer.Flush()
	b.outer.Mirror()
	for a := range order {
		row := b.hessian.Row(a)
		kernels.Axpy(-1, b.outer.Row(a), row[:order])
		for d := range b.perClass {
			classes := b.part(row, d)
			classes[a%width] = 0
			classes[a%width] = -linalg.Sum(classes)
		}
	}
}

// conjugateGradients sets Newton's step in a softmax's intercepts, from products with their Hessian.
// Each class's predicted share of the rows bounds its curvature, and is the preconditioner.
func (b *Block) conjugateGradients(ctx context.Context, at *objective.Point, forcing float64) {
	f, classes := b.f, b.f.Loss.Classes()
	f.Zeros(f.Width, &b.step, &b.diagonal, &b.residual, &b.conjugate, &b.product)
	for k, g := range b.grad[:classes] {
		b.diagonal[k] = max(f.Softmax.Mass(k)/f.Mass+g, math.Abs(g)/interceptReach)
		b.residual[k] = -g
	}
	f.Softmax.Centre(b.residual) // rounding leaves a part that moves all classes alike, which no step can mend
	enough, before := 0.0, math.Inf(1)
	for n := 0; n < min(classes-1, maxConjugate) && ctx.Err() == nil; n++ {
		var size float64
		for k, r := range b.residual[:classes] {
			size += r * r / b.diagonal[k]
		}
		if n == 0 {
			enough = min(forcing, mostForcing) * min(forcing, mostForcing) * size
		}
		if size <= enough {
			return
		}
		for k, r := range b.residual[:classes] {
			b.conjugate[k] = r/b.diagonal[k] + size/before*b.conjugate[k]
		}
		b.multiply(at)
		length := size / kernels.Dot(b.conjugate, b.product)
		if !(length > 0 && length <= math.MaxFloat64) {
			return
		}
		kernels.Axpy(length, b.conjugate, b.step)
		kernels.Axpy(-length, b.product, b.residual)
		before = size
	}
}

// multiply sets product = H·conjugate.
func (b *Block) multiply(at *objective.Point) {
	clear(b.product)
	b.eachBlock(func(first, lo, hi int) {
		b.f.Loss.Curve(b.curved[:hi-lo], b.shifted(b.conjugate, first, hi-lo), at.Slope[lo:hi], first)
		b.reduce(b.product, b.curved[:hi-lo], first, 1)
	})
	b.f.Shards.Sum(b.product)
	for k, g := range b.grad {
		b.product[k] = b.product[k]/b.f.Mass + math.Abs(g)/interceptReach*b.conjugate[k]
	}
}
