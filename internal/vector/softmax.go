package vector

import (
	"math"
	"slices"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// Absent is the padding of a lane that holds no class.
const Absent = -math.MaxFloat64

// Softmax turns each row of margin into probabilities in dst. pad is as long as
// a row, which is a multiple of Lanes: it holds 0 for a class, and else Absent.
// The logarithm of row i's sum of exponentials is top[i] + log(total[i]).
func Softmax(dst, margin, pad, top, total []float64) {
	width := len(pad)
	slice.SameLength(width%Lanes, 0)
	slice.SameLength(len(top), len(total))
	slice.SameLength(len(top)*width, len(dst))
	slice.SameLength(len(dst), len(margin))
	rows := max(1, callElements/width)
	for lo := 0; lo < len(top); lo += rows {
		hi := min(lo+rows, len(top))
		softmaxPiece(dst[lo*width:hi*width], margin[lo*width:hi*width], pad, top[lo:hi], total[lo:hi])
	}
}

func softmaxPiece(dst, margin, pad, top, total []float64) {
	if backend.SIMD() {
		backend.Reads(margin)
		backend.Writes(dst)
		softmaxF64(dst, margin, pad, top, total)
		return
	}
	for i := range top {
		row := dst[i*len(pad):][:len(pad)]
		for k := range row {
			row[k] = margin[i*len(pad)+k] + pad[k]
		}
		top[i], total[i] = slices.Max(row), 0
		for k, m := range row {
			row[k] = math.Exp(m - top[i])
			total[i] += row[k]
		}
		for k := range row {
			row[k] /= total[i]
		}
	}
}

// SoftmaxCurve multiplies each row of x by the Hessian of a cross-entropy. On
// entry a row of dst holds its probabilities times its weight, and then the result.
func SoftmaxCurve(dst, x []float64, width int) {
	slice.SameLength(len(dst), len(x))
	slice.SameLength(width%Lanes, 0)
	slice.SameLength(len(dst)%width, 0)
	size := max(1, callElements/width) * width
	for lo := 0; lo < len(dst); lo += size {
		hi := min(lo+size, len(dst))
		softmaxCurvePiece(dst[lo:hi], x[lo:hi], width)
	}
}

func softmaxCurvePiece(dst, x []float64, width int) {
	if backend.SIMD() {
		backend.Reads(x)
		backend.Writes(dst)
		softmaxCurveF64(dst, x, width)
		return
	}
	for ; len(dst) > 0; dst, x = dst[width:], x[width:] {
		var sum, dot float64
		for k, q := range dst[:width] {
			sum += q
			dot += q * x[k]
		}
		mean := dot / max(sum, smallestNormal)
		for k := range width {
			dst[k] *= x[k] - mean
		}
	}
}
