package packed

import (
	"unsafe"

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

// waiting estimates how many entries follow a long run of entries in the same row. Each of their additions waits for the last.
func (l *list) waiting() (n int) {
	const (
		run    = 8  // the CPU overlaps shorter runs with each other
		stride = 17 // of the sample
	)
	for k := run; k < len(l.rows); k += stride {
		if l.rows[k] == l.rows[k-run] {
			n += stride
		}
	}
	return n
}

// mulAdd adds the list times x to perRow, or if transposed, its transpose times perRow to x.
// Its stack check is where the scheduler can preempt.
func (l *list) mulAdd(perRow, x []float64, transposed bool) {
	x = x[l.tile<<tileBits:]
	x = x[:min(len(x), 1<<tileBits)]
	dst, to, src, from := perRow, l.rows, x, l.cols
	if transposed {
		dst, to, src, from = src, from, dst, to
	}
	backend.Reads(src)
	backend.Writes(dst)
	switch ahead, stride := l.prefetching(x); {
	case !backend.SIMD():
		val := l.val
		for k, i := range to {
			dst[i] += slice.OrOne(val, k) * src[from[k]]
		}
	case l.val == nil:
		listOnesF64(dst, to, src, from, nil, ahead, stride)
	default:
		listF64(dst, to, src, from, l.val, ahead, stride)
	}
}

// prefetching returns where assembly starts to prefetch the tile's part of x, and how many bytes it goes on by each round.
// The columns are not quite in order, so the CPU would not see that they are read as a stream.
func (l *list) prefetching(x []float64) (ahead uintptr, stride int) {
	const (
		lead                     = 16 << 10 // bytes; nearer lines come too late from memory
		roundEntries, roundLines = 8, 3
	)
	first, last := int(l.cols[0]), int(l.cols[len(l.cols)-1])
	stride = 8 * max(last-first, 0) * roundEntries / len(l.cols)
	if stride > 2*roundLines*64 { // most lines would be missed, or fetched for nothing
		stride = 0
	}
	return uintptr(unsafe.Pointer(&x[first])) + lead, stride
}
