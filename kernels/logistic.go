package kernels

// Sigmoid computes the logistic function:
//
//	for i := range x {
//		dst[i] = 1 / (1 + math.Exp(-x[i]))
//	}
//
// It saturates at 0 and 1, and NaN stays NaN.
func Sigmoid(dst, x []float64) { logistic64(sigmoid, dst, x) }

// Sigmoid32 is [Sigmoid] for float32.
func Sigmoid32(dst, x []float32) { logistic32(sigmoid, dst, x) }

// LogisticLoss computes the loss at each signed margin y·(a·w):
//
//	for i := range x {
//		dst[i] = math.Log1p(math.Exp(-x[i]))
//	}
//
// Unlike that loop, it does not overflow.
func LogisticLoss(dst, x []float64) { logistic64(loss, dst, x) }

// LogisticLoss32 is [LogisticLoss] for float32.
func LogisticLoss32(dst, x []float32) { logistic32(loss, dst, x) }

// LogisticDerivative computes the derivative of [LogisticLoss]:
//
//	for i := range x {
//		dst[i] = -1 / (1 + math.Exp(x[i]))
//	}
func LogisticDerivative(dst, x []float64) { logistic64(derivative, dst, x) }

// LogisticDerivative32 is [LogisticDerivative] for float32.
func LogisticDerivative32(dst, x []float32) { logistic32(derivative, dst, x) }
