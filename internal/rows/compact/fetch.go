package compact

import (
	"github.com/anita/anita/internal/backend"
)

// A vector of more elements than this has outgrown the caches. A kernel then stalls after about ten misses,
// since its sums wait for them. A pass that only prefetches keeps several times as many in flight.
const cachedElements = 3 << 19

// fetch starts fetching the elements of x under the given spans of entries, if x is too large to be in the cache.
// Go cannot prefetch, so there is no twin.
func (a *Matrix) fetch(x []float32, spans [][3]int64) {
	switch {
	case len(x) <= cachedElements || a.idx32 == nil || !backend.SIMD():
	case len(x) == a.Cols:
		fetchF32(x, spans, a.idx32)
	default:
		fetchPairsF32(x, spans, a.idx32)
	}
}
