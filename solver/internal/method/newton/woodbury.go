package newton

import (
	"context"
	"math"
	"slices"

	"github.com/anita/anita/internal/rows/dense"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/kernels"
	"github.com/anita/anita/solver/internal/linalg"
	"github.com/anita/anita/solver/internal/method"
	"github.com/anita/anita/solver/internal/objective"
)

const (
	// The step is a difference over the ridge. With a ridge below this share of
	// the largest curvature, rounding would be all that is left of it.
	leastRidge = 1e-13
	// The intercept is a column this many times the mean squared length of a row.
	// With less, the ridge holds it back; with more, it drowns the rows in rounding.
	interceptSquare = 100
)

// woodbury is the inverse of the whole Hessian, for fewer rows than columns. With R
// the roots of the rows' curvatures, Woodbury's identity gives
//
//	(λ + AᵀR²A)⁻¹ = (1 − AᵀR·(λ + R·AAᵀ·R)⁻¹·RA) / λ
type woodbury struct {
	f                *objective.Function
	inner            linalg.Symmetric
	roots, solution  []float64
	ridge, intercept float64
	span
}

// Drowned reports whether Woodbury's form has last needed a larger ridge than the penalty, which makes its steps too short.
func (m *Method) Drowned() bool { return m.Plan.Woodbury && m.woodbury.ridge > m.f.Penalty.L2 }

func (s *woodbury) refresh(ctx context.Context, state *method.State, _ float64) (visited float64) {
	if gram := s.f.A.RowGram(ctx); gram != nil {
		s.factor(ctx, gram, state.At.Slope, state.Stiff.Rows)
	}
	return 0
}

func (s *woodbury) factor(ctx context.Context, gram *dense.Symmetric, slope []float64, stiffRows []int32) {
	f, n := s.f, s.f.A.Len()
	f.Resize(n, &s.roots, &s.solution)
	f.Loss.Curvatures(s.roots, slope)
	s.ridge, s.intercept = max(f.Penalty.L2, linalg.Tiny), 0
	if f.Intercept {
		s.intercept = interceptSquare * max(f.MeanSquare, s.ridge/(linalg.Sum(s.roots)/f.Mass+linalg.Tiny))
	}
	for i, c := range s.roots {
		if !slices.Contains(stiffRows, int32(i)) {
			s.ridge = max(s.ridge, leastRidge*c/f.Mass*(f.A.Square[i]+s.intercept))
		}
	}
	for i, c := range s.roots { // this caps a stiff row's curvature; the search mends the step along it
		s.roots[i] = math.Sqrt(min(max(c, 0)/f.Mass, s.ridge/leastRidge/(f.A.Square[i]+s.intercept)))
	}
	s.inner.Reset(n)
	for i, root := range s.roots {
		row := s.inner.Row(i)[i:]
		for k, product := range gram.Row(i)[i:] {
			row[k] = root * s.roots[i+k] * (product + s.intercept)
		}
		row[0] += s.ridge
	}
	s.inner.Factor(ctx)
}

func (s *woodbury) step(ctx context.Context, move, grad []float64) (visited float64) {
	f := s.f
	if ctx.Err() != nil {
		return 0
	}
	f.Products.Mul(ctx, s.solution, f.Weights(grad), 1)
	f.Intercepts(move)[0] = s.solve(f.Intercepts(grad)[0])
	f.Products.MulTrans(ctx, f.Weights(move), s.solution, 1)
	kernels.Axpy(-1, f.Weights(grad), f.Weights(move))
	kernels.Scale(1/s.ridge, move)
	return float64(f.A.AllRows)
}

// solve replaces solution, which is A·grad, by R·(λ + R·AAᵀ·R)⁻¹·R times it. It returns the intercept's move, times the ridge.
func (s *woodbury) solve(interceptGrad float64) float64 {
	lift := s.intercept * interceptGrad
	for i, root := range s.roots {
		s.solution[i] = root * (s.solution[i] + lift)
	}
	s.inner.Solve(s.solution)
	vector.Multiply(s.solution, s.solution, s.roots)
	return s.intercept*linalg.Sum(s.solution) - lift
}
