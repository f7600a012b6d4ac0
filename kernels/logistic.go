package kernels

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/fused"
)

// Sigmoid computes the logistic function:
//
//	for i := range x {
//		dst[i] = 1 / (1 + math.Exp(-x[i]))
//	}
//
// It saturates at 0 and 1, and NaN stays NaN.
func Sigmoid(dst, x []float64) { logistic(sigmoid, dst, x) }

// Sigmoid32 is [Sigmoid] for float32.
func Sigmoid32(dst, x []float32) { logistic(sigmoid, dst, x) }

// LogisticLoss computes the loss at each signed margin y·(a·w):
//
//	for i := range x {
//		dst[i] = math.Log1p(math.Exp(-x[i]))
//	}
//
// Unlike that loop, it does not overflow.
func LogisticLoss(dst, x []float64) { logistic(loss, dst, x) }

// LogisticLoss32 is [LogisticLoss] for float32.
func LogisticLoss32(dst, x []float32) { logistic(loss, dst, x) }

// LogisticDerivative computes the derivative of [LogisticLoss]:
//
//	for i := range x {
//		dst[i] = -1 / (1 + math.Exp(x[i]))
//	}
func LogisticDerivative(dst, x []float64) { logistic(derivative, dst, x) }

// LogisticDerivative32 is [LogisticDerivative] for float32.
func LogisticDerivative32(dst, x []float32) { logistic(derivative, dst, x) }

type function int

const (
	sigmoid function = iota
	loss
	derivative
)

func logistic[T float](f function, dst, x []T) {
	fused.SameLength(len(x), len(dst))
	backend.Reads(x)
	backend.Writes(dst)
	switch h := half(len(x)); {
	case !backend.SIMD():
		logisticGo(f, dst, x)
	case len(x) > maxExp:
		logistic(f, dst[:h], x[:h])
		logistic(f, dst[h:], x[h:])
	case f == sigmoid && single[T]():
		sigmoidF32(f32(dst), f32(x))
	case f == sigmoid:
		sigmoidF64(f64(dst), f64(x))
	case f == loss && single[T]():
		lossF32(f32(dst), f32(x))
	case f == loss:
		lossF64(f64(dst), f64(x))
	case single[T]():
		derivativeF32(f32(dst), f32(x))
	default:
		derivativeF64(f64(dst), f64(x))
	}
}
