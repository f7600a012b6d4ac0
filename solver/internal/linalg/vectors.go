// Package linalg is the solver's dense linear algebra: sums, norms, and symmetric
// matrices with their Cholesky factors.
package linalg

import (
	"math"
	"slices"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/vector"
	"github.com/anita/anita/kernels"
)

// BlockSize is how much of a vector is worked on at a time, so that several fit in the L1 cache.
const BlockSize = 512

// Ones is a block of ones. It must not be changed.
var Ones = vector.Ones[:BlockSize]

// Tiny keeps a divisor away from zero.
const Tiny = 1e-100

// Sum returns the sum of x.
func Sum(x []float64) (sum float64) {
	for lo := 0; lo < len(x); lo += BlockSize { // slices.Chunk would make x escape
		block := x[lo:min(lo+BlockSize, len(x))]
		sum += kernels.Dot(block, Ones[:len(block)])
	}
	return sum
}

// Norm returns the length of x.
func Norm(x []float64) float64 { return math.Sqrt(kernels.SquaredNorm(x)) }

// TopK finds the largest elements of vectors. The zero value is ready to use.
type TopK struct{ buffer []float64 }

// Threshold returns the least number that at most k elements of x exceed. None of x is negative.
func (t *TopK) Threshold(arena *scratch.Arena, x []float64, k int) (threshold float64) {
	t.buffer = scratch.Fit(arena, t.buffer, 4*k+2)
	top := t.buffer[:0]
	trim := func() {
		if len(top) > k {
			slices.Sort(top)
			threshold = top[len(top)-k-1]
			top = append(top[:0], top[len(top)-k:]...)
		}
	}
	for _, v := range x {
		if v > threshold {
			top = append(top, v)
			if len(top) == len(t.buffer) {
				trim()
			}
		}
	}
	trim()
	return threshold
}
