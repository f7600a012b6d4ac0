package kernels

// Dot returns the dot product of x and y:
//
//	for i := range x {
//		sum += x[i] * y[i]
//	}
func Dot(x, y []float64) float64 { return dot64(x, y) }

// Dot32 is [Dot] for float32.
func Dot32(x, y []float32) float32 { return dot32(x, y) }

// SquaredNorm returns the squared length of x:
//
//	for _, v := range x {
//		sum += v * v
//	}
func SquaredNorm(x []float64) float64 { return squaredNorm64(x) }

// SquaredNorm32 is [SquaredNorm] for float32.
func SquaredNorm32(x []float32) float32 { return squaredNorm32(x) }

// Axpy adds alpha times x to y:
//
//	for i := range x {
//		y[i] += alpha * x[i]
//	}
func Axpy(alpha float64, x, y []float64) { axpy64(alpha, x, y) }

// Axpy32 is [Axpy] for float32.
func Axpy32(alpha float32, x, y []float32) { axpy32(alpha, x, y) }

// Scale multiplies x by alpha:
//
//	for i := range x {
//		x[i] *= alpha
//	}
func Scale(alpha float64, x []float64) { scale64(alpha, x) }

// Scale32 is [Scale] for float32.
func Scale32(alpha float32, x []float32) { scale32(alpha, x) }

// Lerp interpolates between x and w:
//
//	for i := range x {
//		dst[i] = theta*x[i] + (1-theta)*w[i]
//	}
func Lerp(dst []float64, theta float64, x, w []float64) { lerp64(dst, theta, x, w) }

// Lerp32 is [Lerp] for float32.
func Lerp32(dst []float32, theta float32, x, w []float32) { lerp32(dst, theta, x, w) }
