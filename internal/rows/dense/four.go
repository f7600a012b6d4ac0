package dense

import "github.com/anita/anita/internal/backend"

// callElements is the most of a row that one call gets. Five such pieces fit in the L2 cache.
const callElements = 4 << 10

// four are vectors that share one reading of another.
type four [4][]float64

// dots returns the dot product of x with the start of each vector.
func (v *four) dots(x []float64) (sums [4]float64) {
	a, b, c, d := v[0][:len(x)], v[1][:len(x)], v[2][:len(x)], v[3][:len(x)]
	if backend.SIMD() {
		v.noteReads(len(x))
		backend.Reads(x)
		if backend.UseAVX512() && len(x) >= leastAVX512Length {
			dotFourAVX512F64(&sums, x, a, b, c, d)
		} else {
			dotFourF64(&sums, x, a, b, c, d)
		}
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
		if backend.UseAVX512() && len(x) >= leastAVX512Length {
			axpyFourAVX512F64(factors, x, a, b, c, d)
		} else {
			axpyFourF64(factors, x, a, b, c, d)
		}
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

// Shorter vectors gain nothing from AVX-512, and the next call may have to wait for a masked store.
const leastAVX512Length = 32
