package fused

import (
	"math"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// callElements is the most of a dense vector that one call gets. Five such
// pieces fit in the L2 cache, so a long vector is read from memory once.
const callElements = 4 << 10

// smallestNormal stands in for a divisor of zero.
const smallestNormal = 0x1p-1022

// Multiply sets dst[i] = x[i]·y[i].
func Multiply(dst, x, y []float64) {
	slice.SameLength(len(dst), len(x))
	slice.SameLength(len(dst), len(y))
	for lo := 0; lo < len(dst); lo += callElements {
		hi := min(lo+callElements, len(dst))
		multiplyPiece(dst[lo:hi], x[lo:hi], y[lo:hi])
	}
}

func multiplyPiece(dst, x, y []float64) {
	if backend.SIMD() {
		backend.Reads(x)
		backend.Reads(y)
		backend.Writes(dst)
		multiplyF64(dst, x, y)
		return
	}
	for i := range dst {
		dst[i] = x[i] * y[i]
	}
}

// Curve sets dst[i] to x[i] times the second derivative of the logistic loss
// that has the given slope. weight may be nil.
func Curve(dst, x, slope, weight []float64) {
	slice.SameLength(len(dst), len(x))
	slice.SameLength(len(dst), len(slope))
	for lo := 0; lo < len(dst); lo += callElements {
		hi := min(lo+callElements, len(dst))
		curvePiece(dst[lo:hi], x[lo:hi], slope[lo:hi], slice.Part(weight, lo, hi))
	}
}

func curvePiece(dst, x, slope, weight []float64) {
	backend.Reads(x)
	backend.Reads(slope)
	backend.Reads(weight)
	backend.Writes(dst)
	switch {
	case !backend.SIMD():
		curveGo(dst, x, slope, weight)
	case weight == nil:
		curveF64(dst, x, slope, nil)
	default:
		weightedCurveF64(dst, x, slope, weight)
	}
}

func curveGo(dst, x, slope, weight []float64) {
	for i := range dst {
		size := math.Abs(slope[i])
		miss := size
		if weight != nil {
			miss /= max(weight[i], smallestNormal)
		}
		dst[i] = size * x[i] * (1 - miss)
	}
}

// four are vectors that share one reading of another.
type four [4][]float64

// dots returns the dot product of x with the start of each vector.
func (v *four) dots(x []float64) (sums [4]float64) {
	a, b, c, d := v[0][:len(x)], v[1][:len(x)], v[2][:len(x)], v[3][:len(x)]
	if backend.SIMD() {
		v.noteReads(len(x))
		backend.Reads(x)
		dotFourF64(&sums, x, a, b, c, d)
		return sums
	}
	var sumA, sumB, sumC, sumD float64
	for i, factor := range x {
		sumA += factor * a[i]
		sumB += factor * b[i]
		sumC += factor * c[i]
		sumD += factor * d[i]
	}
	return [4]float64{sumA, sumB, sumC, sumD}
}

// addTo adds the start of each vector, times its factor, to x.
func (v *four) addTo(x []float64, factors *[4]float64) {
	a, b, c, d := v[0][:len(x)], v[1][:len(x)], v[2][:len(x)], v[3][:len(x)]
	if backend.SIMD() {
		v.noteReads(len(x))
		backend.Writes(x)
		axpyFourF64(factors, x, a, b, c, d)
		return
	}
	for i := range x {
		x[i] += factors[0]*a[i] + factors[1]*b[i] + factors[2]*c[i] + factors[3]*d[i]
	}
}

func (v *four) noteReads(n int) {
	for _, vector := range v {
		backend.Reads(vector[:n])
	}
}
