// Package slice has the checks and conventions for slices that kernels and their callers share.
package slice

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"unsafe"
)

// OrOne returns s[i], or 1 if s is nil. Weights, scales and values may all be nil.
func OrOne[T float32 | float64](s []T, i int) T {
	if s == nil {
		return 1
	}
	return s[i]
}

// Part returns s[lo:hi], or nil if s is nil.
func Part[T any](s []T, lo, hi int) []T {
	if s == nil {
		return nil
	}
	return s[lo:hi]
}

// SameLength panics unless two lengths are equal.
func SameLength(a, b int) {
	if a != b {
		panic(lengthError{a, b})
	}
}

type lengthError struct{ a, b int }

func (e lengthError) Error() string {
	return fmt.Sprintf("kernels: lengths differ: %d and %d", e.a, e.b)
}

// PanicOnIndex raises the error that a Go loop over x[idx[k]] would.
// Call it when assembly has stopped at a bad index.
func PanicOnIndex[T any](idx []int32, x []T) {
	for _, j := range idx {
		_ = x[j]
	}
	panic("kernels: indices changed during the call")
}

// pieceBytes take some 20 µs to clear or copy, even if their pages must be faulted in.
const pieceBytes = 64 << 10

// Clear is clear in pieces. Go cannot preempt its own, so a long one holds up the garbage collector.
func Clear[T any](s []T) {
	for piece := pieceLength(s); len(s) > 0; s = s[min(piece, len(s)):] {
		clearPiece(s[:min(piece, len(s))])
	}
}

// Copy is copy in pieces, for slices that do not overlap.
func Copy[T any](dst, src []T) {
	n := min(len(dst), len(src))
	for lo, piece := 0, pieceLength(dst); lo < n; lo += piece {
		copyPiece(dst[lo:], src[lo:min(lo+piece, n)])
	}
}

// Clone is slices.Clone in pieces.
func Clone[T any](s []T) []T {
	if s == nil {
		return nil
	}
	clone := make([]T, len(s))
	Copy(clone, s)
	return clone
}

func pieceLength[T any](s []T) int { return pieceBytes / int(unsafe.Sizeof(s[0])) }

// The stack checks of these two are where the scheduler can step in.

//go:noinline
func clearPiece[T any](s []T) { clear(s) }

//go:noinline
func copyPiece[T any](dst, src []T) { copy(dst, src) }

// NonZeros counts the elements of x that are not zero, without a branch for each.
func NonZeros(x []float64) (n int) {
	for _, v := range x {
		size := math.Float64bits(v) &^ (1 << 63)
		n += int(-size >> 63)
	}
	return n
}

// Constant reports whether all elements of x have the same bits. It cannot be preempted, so x must be short.
func Constant(x []float64) bool {
	// They do if each equals the next, which the runtime compares a vector at a time.
	all := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), 8*len(x))
	return len(x) == 0 || bytes.Equal(all[8:], all[:len(all)-8])
}

// AllZero reports whether every element of x is zero. It may take −0 for another number.
func AllZero(x []float64) bool { return all(x, 0) }

// AllOnes reports whether every element of x is 1.
func AllOnes(x []float64) bool { return all(x, 1) }

func all(x []float64, value float64) bool {
	for piece := range slices.Chunk(x, pieceLength(x)) {
		if piece[0] != value || !Constant(piece) {
			return false
		}
	}
	return true
}
