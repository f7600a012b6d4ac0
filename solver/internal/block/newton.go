package block

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// A move is left out if those before it span all but this share of its
	// curvature. Below it, the rounding of its margins would decide the step.
	independence = 1e-6
	// A pivot below this share of its diagonal entry is rounding noise, and is raised to it.
	pivotFloor = 2e-15
	// An intercept has no penalty, so where all rows are confident it has no curvature. It gets the ridge
	// |gradient|/interceptReach, which limits its step to about that, and vanishes at the optimum.
	interceptReach = 16
)

// gradient sets the objective's derivatives in the unknowns. If at's own gradient is known, they come
// from that: close to the optimum, those by a move's margins would be mostly their rounding.
func (b *Block) gradient(at *objective.Point, known bool) {
	if known {
		for d := range b.dirs {
			b.dirs[d].dot(b.part(b.grad, d), at.Grad)
		}
		return
	}
	clear(b.grad)
	b.eachBlock(func(first, lo, hi int) { b.reduce(b.grad, at.Slope[lo:hi], first, len(b.dirs)) })
	b.f.Shards.Sum(b.grad)
	kernels.Scale(1/b.f.Mass, b.grad)
	kernels.Axpy(b.f.Penalty.L2, b.along, b.grad[b.unpenalised:])
}

// newtonStep sets step = −H⁻¹·grad, and returns the squared Newton decrement −grad·step.
// An iterative solve may leave the share forcing of the residual.
func (b *Block) newtonStep(ctx context.Context, at *objective.Point, forcing float64) (decrement float64) {
	if b.perClass > 0 && b.onlyClassIntercepts() {
		b.conjugateGradients(ctx, at, forcing)
	} else {
		b.factor(ctx, at)
		b.substitute(len(b.step))
	}
	return -kernels.Dot(b.grad, b.step)
}

// assemble sets the lower triangle of the Hessian.
func (b *Block) assemble(ctx context.Context, at *objective.Point) {
	f, h := b.f, &b.hessian
	b.zeroMatrix(h, len(b.grad))
	firstScalar := 0 // the directions from here on have one unknown each
	if f.Softmax != nil && b.perClass > 0 {
		b.assembleClasses(ctx, at)
		firstScalar = b.perClass
	}
	var meter poll.Meter
	b.eachBlock(func(first, lo, hi int) {
		for d, curved := firstScalar, b.curved[:hi-lo]; d < len(b.dirs) && !meter.Ended(ctx, d*(hi-lo)); d++ {
			f.Loss.Curve(curved, b.dirs[d].margins(first, hi-lo, f.Width), at.Slope[lo:hi], first)
			b.reduce(h.Row(b.first(d)), curved, first, d+1)
		}
	})
	f.Shards.Sum(h.Val)
	kernels.Scale(1/f.Mass, h.Val)
	for a, g := range b.grad[:b.unpenalised] {
		h.Row(a)[a] += math.Abs(g) / interceptReach
	}
	for a := range b.gram.Rows {
		kernels.Axpy(f.Penalty.L2, b.gram.Row(a), h.Row(b.unpenalised + a)[b.unpenalised:])
	}
	for d := range firstScalar {
		linalg.Stiffen(*h, b.first(d), 1, f.Loss.Classes())
	}
}

// factor sets the Hessian's Cholesky factor L, with H = L·Lᵀ. An unknown that is left out gets an infinite pivot.
func (b *Block) factor(ctx context.Context, at *objective.Point) {
	b.assemble(ctx, at)
	for a := range b.hessian.Rows {
		row := b.hessian.Row(a)
		for e := range a {
			earlier := b.hessian.Row(e)
			row[e] = (row[e] - kernels.Dot(row[:e], earlier[:e])) / earlier[e]
		}
		// A stiff direction may rightly span nearly all of a move's curvature, so only the rest is judged.
		standing := min(a, b.firstMove())
		rest := max(math.Abs(row[a]-kernels.SquaredNorm(row[:standing])), pivotFloor*row[a])
		pivot := rest - kernels.SquaredNorm(row[standing:a])
		row[a] = math.Inf(1)
		if pivot > independence*rest {
			row[a] = math.Sqrt(pivot)
		}
	}
}

// substitute solves H·step = −grad for the first free unknowns. The others keep their step.
func (b *Block) substitute(free int) {
	x := b.step[:free]
	for a := range x {
		row := b.hessian.Row(a)
		x[a] = -(b.grad[a] + kernels.Dot(row[:a], x[:a])) / row[a]
	}
	for a := range slices.Backward(b.step) {
		row, n := b.hessian.Row(a), min(a, free)
		if a < free {
			x[a] /= row[a]
		}
		kernels.Axpy(-b.step[a], row[:n], x[:n])
	}
	if b.f.Softmax != nil {
		b.f.Softmax.Centre(b.step[:b.firstMove()])
	}
}
