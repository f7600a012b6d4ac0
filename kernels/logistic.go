package kernels

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// Sigmoid computes the logistic function:
//
//	for i := range x {
//		dst[i] = 1 / (1 + math.Exp(-x[i]))
//	}
//
// It saturates at 0 and 1, and NaN stays NaN.
func Sigmoid(dst, x []float64) { logistic(sigmoid, dst, x) }

// LogisticLoss computes the loss at each signed margin y·(a·w):
//
//	for i := range x {
//		dst[i] = math.Log1p(math.Exp(-x[i]))
//	}
//
// Unlike that loop, it does not overflow.
func LogisticLoss(dst, x []float64) { logistic(loss, dst, x) }

// LogisticDerivative computes the derivative of [LogisticLoss]:
//
//	for i := range x {
//		dst[i] = -1 / (1 + math.Exp(x[i]))
//	}
func LogisticDerivative(dst, x []float64) { logistic(derivative, dst, x) }

func logistic(f function, dst, x []float64) {
	slice.SameLength(len(x), len(dst))
	backend.Reads(x)
	backend.Writes(dst)
	switch {
	case !backend.SIMD():
		logisticGo(f, dst, x)
	case len(x) > maxExp:
		h := vector.Half(len(x))
		logistic(f, dst[:h], x[:h])
		logistic(f, dst[h:], x[h:])
	case backend.UseAVX512() && len(x) >= leastAVX512Length:
		avx512Logistic(f, dst, x)
	case f == sigmoid:
		sigmoidF64(dst, x)
	case f == loss:
		lossF64(dst, x)
	default:
		derivativeF64(dst, x)
	}
}

func avx512Logistic(f function, dst, x []float64) {
	switch f {
	case sigmoid:
		sigmoidAVX512F64(dst, x)
	case loss:
		lossAVX512F64(dst, x)
	default:
		derivativeAVX512F64(dst, x)
	}
}
