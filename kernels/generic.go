package kernels

import "math"

// These are the pure-Go twins of the assembly. Callers have checked the lengths.

func lerpGo[T float](dst []T, theta T, x, w []T) {
	x, w = x[:len(dst)], w[:len(dst)]
	for i := range dst {
		dst[i] = theta*x[i] + (1-theta)*w[i]
	}
}

func sparseDotGo[T float](idx []int32, val, x []T) (sum T) {
	if val == nil {
		for _, j := range idx {
			sum += x[j]
		}
		return sum
	}
	for k, v := range val[:len(idx)] {
		sum += v * x[idx[k]]
	}
	return sum
}

func sparseDotLerpGo[T float](idx []int32, val []T, theta T, x, w []T) T {
	if val == nil {
		return theta*sparseDotGo(idx, nil, x) + (1-theta)*sparseDotGo(idx, nil, w)
	}
	var sumX, sumW T
	w = w[:len(x)]
	for k, v := range val[:len(idx)] {
		sumX += v * x[idx[k]]
		sumW += v * w[idx[k]]
	}
	return theta*sumX + (1-theta)*sumW
}

func sparseAxpyGo[T float](alpha T, idx []int32, val, x []T) {
	if val == nil {
		for _, j := range idx {
			x[j] += alpha
		}
		return
	}
	for k, v := range val[:len(idx)] {
		x[idx[k]] += alpha * v
	}
}

func logisticGo[T float](f function, dst, x []T) {
	dst = dst[:len(x)]
	switch f {
	case sigmoid:
		for i, v := range x {
			dst[i] = T(1 / (1 + math.Exp(-float64(v))))
		}
	case loss:
		for i, v := range x {
			dst[i] = T(max(-float64(v), 0) + math.Log1p(math.Exp(-math.Abs(float64(v)))))
		}
	case derivative:
		for i, v := range x {
			dst[i] = T(-1 / (1 + math.Exp(float64(v))))
		}
	}
}
