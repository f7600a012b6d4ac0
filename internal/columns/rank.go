package columns

import (
	"context"
	"math/bits"
	"slices"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

const (
	// Entries are dealt to 2^bucketBits ranges of columns. With fewer, a range's
	// bitmap leaves the cache; with more, the ends of the buckets do. Their number is a uint8.
	bucketBits = 8
	// Up to this many entries are ranked through a hash table, which then mostly stays in the cache.
	fewEntries = 1 << 18
)

// Rank returns the distinct columns of idx in rising order, and sets dst[k] to the
// place of idx[k] among them. All are below cols. The result means nothing if ctx has ended.
//
// For many entries a hash table would miss the cache, so those are dealt to ranges of columns.
func Rank(ctx context.Context, arena *scratch.Arena, dst, idx []int32, cols int) (list []int32) {
	if len(idx) <= fewEntries {
		return rankByHashing(ctx, arena, dst, idx, cols)
	}
	var temporary scratch.Arena
	defer temporary.Release()
	shift := max(bits.Len(uint(cols))-bucketBits, 0) & 31
	var starts [1<<bucketBits + 1]int
	inSlabs(ctx, idx, func(_ int, slab []int32) {
		for _, j := range slab {
			starts[int(uint8(j>>shift))+1]++
		}
	})
	for b := range 1 << bucketBits {
		starts[b+1] += starts[b]
	}
	dealt, next := scratch.Dirty[int32](&temporary, len(idx)), starts
	inSlabs(ctx, idx, func(_ int, slab []int32) {
		for _, j := range slab {
			dealt[next[uint8(j>>shift)]] = j
			next[uint8(j>>shift)]++
		}
	})
	seen, found := newBitmap(&temporary, 1<<shift), dst[:0] // dst is free until the end
	for b := range 1 << bucketBits {
		if bucket := dealt[starts[b]:starts[b+1]]; len(bucket) > 0 {
			found = seen.rank(ctx, bucket, int32(b)<<shift, found)
		}
	}
	list = scratch.Dirty[int32](arena, len(found))
	slice.Copy(list, found)
	next = starts
	inSlabs(ctx, idx, func(lo int, slab []int32) {
		for k, j := range slab {
			dst[lo+k] = dealt[next[uint8(j>>shift)]]
			next[uint8(j>>shift)]++
		}
	})
	return list
}

// FindAll sets dst[k] to the place of idx[k] in a rising list that has it.
func FindAll(dst, idx, list []int32) {
	for k, j := range idx {
		at, _ := slices.BinarySearch(list, j)
		dst[k] = int32(at)
	}
}

// inSlabs calls f on runs of x and where they start, until they end or ctx does.
func inSlabs(ctx context.Context, x []int32, f func(lo int, slab []int32)) {
	poll.Slabs(ctx, len(x), func(lo, hi int) { f(lo, x[lo:hi]) })
}

// bitmap is an empty set of the columns in one range.
type bitmap struct {
	words   []uint64
	summary []uint64 // a bit for each word that is not zero
	before  []int32  // by word: the columns that were found before it
}

func newBitmap(arena *scratch.Arena, size int) bitmap {
	words := size/64 + 1
	return bitmap{scratch.Zeros[uint64](arena, words), scratch.Zeros[uint64](arena, words/64+1), scratch.Dirty[int32](arena, words)}
}

// rank appends the distinct columns of a bucket to found, and replaces each
// entry by its place there. The range starts at the column first.
func (m bitmap) rank(ctx context.Context, bucket []int32, first int32, found []int32) []int32 {
	inSlabs(ctx, bucket, func(_ int, slab []int32) {
		for _, j := range slab {
			at := uint32(j - first)
			m.words[at/64] |= 1 << (at % 64)
			m.summary[at/64/64] |= 1 << (at / 64 % 64)
		}
	})
	earlier := len(found)
	for s, used := range m.summary {
		for ; used != 0; used &= used - 1 {
			w := 64*s + bits.TrailingZeros64(used)
			m.before[w] = int32(len(found))
			for word := m.words[w]; word != 0; word &= word - 1 {
				found = append(found, first+int32(64*w+bits.TrailingZeros64(word)))
			}
		}
	}
	inSlabs(ctx, bucket, func(_ int, slab []int32) {
		for k, j := range slab {
			at := uint32(j - first)
			slab[k] = m.before[at/64] + int32(bits.OnesCount64(m.words[at/64]&(1<<(at%64)-1)))
		}
	})
	for _, j := range found[earlier:] {
		m.words[(j-first)/64] = 0
	}
	clear(m.summary)
	return found
}

// Union returns the columns of two rising lists.
func Union(a, b []int32) []int32 {
	both := make([]int32, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		if b[0] < a[0] {
			a, b = b, a
		}
		both, a = append(both, a[0]), a[1:]
	}
	return slices.Compact(append(append(both, a...), b...))
}
