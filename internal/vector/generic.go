package vector

// These are the pure-Go twins of the assembly behind dense.go. Callers have checked the lengths.

type float interface{ float32 | float64 }

func dotGo[T float](x, y []T) (sum T) {
	for i, v := range y[:len(x)] {
		sum += x[i] * v
	}
	return sum
}

func axpyGo[T float](alpha T, x, y []T) {
	for i := range y[:len(x)] {
		y[i] += alpha * x[i]
	}
}

func scaleGo[T float](alpha T, x []T) {
	for i := range x {
		x[i] *= alpha
	}
}
