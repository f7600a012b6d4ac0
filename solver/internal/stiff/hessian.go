package stiff

import (
	"context"

	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/objective"
)

// measureSoft sets the part of the Hessian that comes from the rows that are not stiff. It changes slowly.
func (s *Set) measureSoft(ctx context.Context, at *objective.Point) {
	f, n := s.f, &s.newton
	order, table := len(n.grad), n.shift
	n.soft = scratch.Fit(s.arena, n.soft, order*order)
	slice.Clear(n.soft)
	if f.Softmax != nil {
		f.Softmax.Shares(table, at.Slope, 0)
	} else {
		f.Loss.Curvatures(table, at.Slope)
	}
	for _, i := range s.Rows {
		clear(s.part(table, int(i)))
	}
	for lo := 0; lo < f.A.Len(); lo += linalg.BlockSize {
		hi := min(lo+linalg.BlockSize, f.A.Len())
		block := asTable(table[lo*f.Width:hi*f.Width], f.Width)
		for a := 0; a < order && ctx.Err() == nil; a++ {
			for e := a / f.Width; e < s.size(); e++ {
				s.addSoft(s.part(n.soft[a*order:], e), block, a, e, lo)
			}
		}
	}
	kernels.Scale(1/f.Mass, n.soft)
	n.measured = ctx.Err() == nil
}

// addSoft adds to dst the entries between unknown a and direction e, from a block of curvatures or of a softmax's shares.
func (s *Set) addSoft(dst []float64, block dense.Matrix, a, e, first int) {
	class, terms := a%block.Cols, s.newton.block[:block.Rows]
	vector.Multiply(terms, s.margin(a/block.Cols, first, first+block.Rows), s.margin(e, first, first+block.Rows))
	if s.f.Softmax == nil {
		dst[0] += kernels.Dot(terms, block.Val)
		return
	}
	weights := s.f.Loss.Weights()
	for i := range terms { // a row's Hessian is diag(p) − p·pᵀ, times its weight
		terms[i] *= block.Val[i*block.Stride+class]
		dst[class] += terms[i]
		terms[i] /= -max(slice.OrOne(weights, first+i), linalg.Tiny)
	}
	block.MulTransVecAdd(dst, terms)
}

// factor factors the soft part, plus those of the penalty and of the stiff rows as they are now.
func (s *Set) factor(ctx context.Context, at *objective.Point) {
	f, n := s.f, &s.newton
	order := len(n.grad)
	n.hessian.Arena = s.arena
	n.hessian.Reset(order)
	unit, curved := s.part(n.step, 0), n.block[:f.Width]
	for a := range order {
		d, class, row := a/f.Width, a%f.Width, n.hessian.Row(a)[:order]
		copy(row, n.soft[a*order:])
		for e := 0; e < len(s.directions) && d < len(s.directions); e++ {
			row[e*f.Width+class] += f.Penalty.L2 * s.directions[d].between[e]
		}
		for _, i := range s.Rows {
			clear(unit)
			unit[class] = s.margin(d, int(i), int(i)+1)[0] / f.Mass
			f.Loss.Curve(curved, unit, s.part(at.Slope, int(i)), int(i))
			s.reduce(row, curved, int(i))
		}
	}
	for d := 0; d < s.size() && f.Softmax != nil; d++ {
		n.hessian.Stiffen(d*f.Width, 1, f.Loss.Classes())
	}
	n.hessian.Factor(ctx)
}
