package kernels_test

import (
	"math"

	"github.com/anita/anita/kernels"
)

// These are the plain loops that a user would write. Tests compare with their
// results, and benchmarks with their speed.

func referenceAPI[T float]() api[T] {
	return api[T]{
		dot: func(x, y []T) (sum T) {
			for i := range x {
				sum += x[i] * y[i]
			}
			return sum
		},
		squaredNorm: func(x []T) (sum T) {
			for _, v := range x {
				sum += v * v
			}
			return sum
		},
		axpy: func(alpha T, x, y []T) {
			for i := range x {
				y[i] += alpha * x[i]
			}
		},
		scale: func(alpha T, x []T) {
			for i := range x {
				x[i] *= alpha
			}
		},
		lerp: func(dst []T, theta T, x, w []T) {
			for i := range x {
				dst[i] = theta*x[i] + (1-theta)*w[i]
			}
		},
		sparseDot: func(idx []int32, val, x []T) (sum T) {
			for k, j := range idx {
				sum += val[k] * x[j]
			}
			return sum
		},
		sparseDotLerp: func(idx []int32, val []T, theta T, x, w []T) (sum T) {
			for k, j := range idx {
				sum += val[k] * (theta*x[j] + (1-theta)*w[j])
			}
			return sum
		},
		sparseAxpy: func(alpha T, idx []int32, val, x []T) {
			for k, j := range idx {
				x[j] += alpha * val[k]
			}
		},
		sigmoid: func(dst, x []T) {
			for i := range x {
				dst[i] = T(1 / (1 + math.Exp(-float64(x[i]))))
			}
		},
		loss: func(dst, x []T) {
			for i := range x {
				dst[i] = T(math.Log1p(math.Exp(-float64(x[i]))))
			}
		},
		derivative: func(dst, x []T) {
			for i := range x {
				dst[i] = T(-1 / (1 + math.Exp(float64(x[i]))))
			}
		},
	}
}

func rowDot(a kernels.CSR, i int, x []float64) (sum float64) {
	val := a.Val[a.Ptr[i]:a.Ptr[i+1]]
	for k, j := range a.Idx[a.Ptr[i]:a.Ptr[i+1]] {
		sum += val[k] * x[j]
	}
	return sum
}

func rowAxpy(alpha float64, a kernels.CSR, i int, x []float64) {
	val := a.Val[a.Ptr[i]:a.Ptr[i+1]]
	for k, j := range a.Idx[a.Ptr[i]:a.Ptr[i+1]] {
		x[j] += alpha * val[k]
	}
}

func referenceMulVec(dst []float64, a kernels.CSR, x []float64) {
	for i := range dst {
		dst[i] = rowDot(a, i, x)
	}
}

func referenceMulTransVecAdd(x []float64, a kernels.CSR, r []float64) {
	for i := range r {
		rowAxpy(r[i], a, i, x)
	}
}

func weightOf(ex kernels.Examples, i int) float64 {
	if ex.Weight == nil {
		return 1
	}
	return ex.Weight[i]
}

func referenceGradient(grad []float64, ex kernels.Examples, w []float64, keep *kernels.Snapshot) (loss float64) {
	for i, y := range ex.Y {
		margin, weight := rowDot(ex.X, i, w), weightOf(ex, i)
		e := math.Exp(-y * margin)
		slope := -weight * y * e / (1 + e)
		loss += weight * math.Log1p(e)
		rowAxpy(slope, ex.X, i, grad)
		if keep != nil {
			keep.Margin[i], keep.Slope[i] = margin, slope
		}
	}
	return loss
}

// referenceSteps moves z lazily, as scale·z + shift·grad, or the benchmark
// would only measure the cost of dense steps.
func referenceSteps(z, grad []float64, ex kernels.Examples, at kernels.Snapshot, steps []kernels.Step) {
	scale, shift := 1.0, 0.0
	for _, s := range steps {
		i, y := s.Row, ex.Y[s.Row]
		margin := at.Margin[i] + s.Theta*(scale*rowDot(ex.X, i, z)+shift*rowDot(ex.X, i, grad))
		slope := -weightOf(ex, i) * y / (1 + math.Exp(y*margin))
		rowAxpy(-s.Eta*(slope-at.Slope[i])/scale, ex.X, i, z)
		scale, shift = s.Decay*scale, s.Decay*(shift-s.Eta)
	}
	for j := range z {
		z[j] = scale*z[j] + shift*grad[j]
	}
}
