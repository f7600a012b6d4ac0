// Package vector holds the kernels that need no matrix: sums, updates, and the losses with their derivatives.
package vector

import (
	"math"
	"slices"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// callElements is the most of a dense vector that one call gets. Five such
// pieces fit in the L2 cache, so a long vector is read from memory once.
const callElements = 4 << 10

// Lanes is what the length of a softmax's row is a multiple of. Model files are padded alike.
const Lanes = 4

// Padded returns the width of a row of n numbers: 1, or a multiple of Lanes.
func Padded(n int) int {
	if n == 1 {
		return 1
	}
	return (n + Lanes - 1) / Lanes * Lanes
}

// Ones has as many ones as any block that is worked on at a time. It must not be changed.
var Ones = slices.Repeat([]float64{1}, 3<<10)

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

// MaxCall is the longest input that one call of assembly gets, since that cannot be preempted. A longer one is halved.
// Each level of the recursion has a stack check, where the scheduler can step in; it also makes long sums pairwise.
const MaxCall = 32 << 10

// MinCall is the length below which a Go loop ends sooner than a call into assembly.
const MinCall = 12

// Half returns where to cut a long input, keeping the first part whole vectors.
func Half(n int) int { return n / 128 * 64 }
