package packed

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

const (
	// A tile is the columns that differ only in so many low bits.
	tileBits = 16
	// Assembly cannot be preempted, so one call gets at most this many entries.
	callEntries = 8 << 10
)

// list holds entries, each with its row and its column. No branch of a product depends on them.
type list struct {
	rows, cols []uint16  // counted from the start of the band, and from that of the tile
	val        []float64 // nil for ones
	tile       int
}

// part returns the entries from lo to hi−1, which lie in the given tile.
func (l *list) part(lo, hi, tile int) list {
	return list{l.rows[lo:hi], l.cols[lo:hi], slice.Part(l.val, lo, hi), tile}
}

// waiting returns about how many entries end a run in one row that is too long for the CPU to overlap its additions with others.
func (l *list) waiting() (n int) {
	const run, stride = 8, 17
	for k := run; k < len(l.rows); k += stride {
		if l.rows[k] == l.rows[k-run] {
			n += stride
		}
	}
	return n
}

// columns returns the tile's part of x.
func (l *list) columns(x []float64) []float64 {
	x = x[l.tile<<tileBits:]
	return x[:min(len(x), 1<<tileBits)]
}

// addProducts adds val[k]·src[from[k]] to dst[to[k]]. Its stack check is where the scheduler can preempt.
func addProducts(dst []float64, to []uint16, src []float64, from []uint16, val []float64) {
	backend.Reads(src)
	backend.Writes(dst)
	switch {
	case !backend.SIMD():
		for k, i := range to {
			dst[i] += slice.OrOne(val, k) * src[from[k]]
		}
	case val == nil:
		listOnesF64(dst, to, src, from, nil)
	default:
		listF64(dst, to, src, from, val)
	}
}
