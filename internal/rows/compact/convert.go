package compact

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// Adding flush and taking it away again rounds to a multiple of about 1e-25. flushSingle does that in float32.
const flush, flushSingle = 0x1p-30, 0x1p-59

// Single returns x as a float32. A tiny x becomes zero, since arithmetic on subnormal numbers is very slow.
func Single(x float64) float32 { return float32(x + flush - flush) }

// Narrow sets dst[i] = Single(factor·src[i]).
func Narrow(dst []float32, src []float64, factor float64) { NarrowFlushing(dst, src, factor, flush) }

// NarrowFlushing is Narrow with a flush of the caller's.
func NarrowFlushing(dst []float32, src []float64, factor, flush float64) {
	slice.SameLength(len(dst), len(src))
	for lo := 0; lo < len(src); lo += callEntries {
		hi := min(lo+callEntries, len(src))
		narrowPiece(dst[lo:hi], src[lo:hi], factor, flush)
	}
}

// Widen sets dst[i] = factor·src[i].
func Widen(dst []float64, src []float32, factor float64) {
	slice.SameLength(len(dst), len(src))
	for lo := 0; lo < len(src); lo += callEntries {
		hi := min(lo+callEntries, len(src))
		widenPiece(dst[lo:hi], src[lo:hi], factor)
	}
}

// wholeVectors returns how many of n elements assembly converts.
func wholeVectors(n int) int {
	if !backend.SIMD() {
		return 0
	}
	return n &^ 3
}

func narrowPiece(dst []float32, src []float64, factor, flush float64) {
	done := wholeVectors(len(src))
	if done > 0 {
		backend.Reads(src)
		backend.Writes(dst)
		narrowF64(dst, src, factor, flush)
	}
	for i := done; i < len(src); i++ {
		dst[i] = float32(factor*src[i] + flush - flush)
	}
}

func widenPiece(dst []float64, src []float32, factor float64) {
	done := wholeVectors(len(src))
	if done > 0 {
		backend.Reads(src)
		backend.Writes(dst)
		widenF64(dst, src, factor)
	}
	for i := done; i < len(src); i++ {
		dst[i] = factor * float64(src[i])
	}
}

// pairPiece sets dst[j] to the pair of timesV·v[j] and timesG·grad[j], each as Single rounds it.
func pairPiece(dst [][2]float32, v, grad []float64, timesV, timesG float64) {
	done := wholeVectors(len(dst))
	if done > 0 {
		backend.Reads(v)
		backend.Reads(grad)
		pairF64(dst, v, grad, timesV, timesG, flush)
	}
	for j := done; j < len(dst); j++ {
		dst[j] = [2]float32{Single(timesV * v[j]), Single(timesG * grad[j])}
	}
}

// unpairPiece sets dst[j] = timesV·src[j][0] + timesG·src[j][1].
func unpairPiece(dst []float64, src [][2]float32, timesV, timesG float64) {
	done := wholeVectors(len(dst))
	if done > 0 {
		backend.Writes(dst)
		unpairF64(dst, src, timesV, timesG)
	}
	for j := done; j < len(dst); j++ {
		dst[j] = timesV*float64(src[j][0]) + timesG*float64(src[j][1])
	}
}
