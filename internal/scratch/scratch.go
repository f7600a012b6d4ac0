// Package scratch lends out working memory, so that a repeated job makes no
// garbage. What lies idle goes back to the garbage collector.
//
// The collector does not look inside this memory, so no element may hold a pointer.
package scratch

import (
	"math/bits"
	"sync"
	"unsafe"

	"github.com/anita/anita/internal/slice"
)

// Arena holds borrowed memory until Release. The zero value is empty, and any
// number of goroutines may share one. A nil Arena allocates for good.
type Arena struct {
	mu     sync.Mutex
	blocks *block
	spare  []uint64 // the rest of the latest shared block
}

type block struct {
	words []uint64
	pool  *sync.Pool
	next  *block
}

// Sizes are rounded up to 2^classBits steps a doubling. More steps waste less,
// but a size that wavers between jobs then misses its block more often.
const classBits = 2

var pools [bits.UintSize << classBits]sync.Pool

// class returns the pool for n words, and the size of its blocks.
func class(n int) (pool *sync.Pool, size int) {
	shift := max(bits.Len(uint(n))-classBits-1, 0)
	steps := (n + 1<<shift - 1) >> shift
	return &pools[shift<<classBits+steps], steps << shift
}

// Zeros returns n zeros, valid until a's Release.
func Zeros[T any](a *Arena, n int) []T {
	s, used := take[T](a, n)
	if used {
		slice.Clear(s)
	}
	return s
}

// Dirty is Zeros for a slice that is about to be filled. Its content is arbitrary.
func Dirty[T any](a *Arena, n int) []T {
	s, _ := take[T](a, n)
	return s
}

// Fit returns s with the length n, or a Dirty slice if s has too little room.
func Fit[T any](a *Arena, s []T, n int) []T {
	switch {
	case n <= cap(s):
		return s[:n]
	case cap(s) == 0:
		return Dirty[T](a, n)
	}
	// The arena keeps what is outgrown, so growth must be geometric.
	return Dirty[T](a, max(n, 2*cap(s)))[:n]
}

func take[T any](a *Arena, n int) (s []T, used bool) {
	if a == nil || n == 0 {
		return Large[T](n), false
	}
	words := (n*int(unsafe.Sizeof(s[0])) + 7) / 8
	if words <= mostShared {
		return unsafe.Slice((*T)(a.carve(words)), n), true
	}
	b, used := borrow(words)
	a.mu.Lock()
	defer a.mu.Unlock()
	b.next, a.blocks = a.blocks, b
	return unsafe.Slice((*T)(unsafe.Pointer(&b.words[0])), n), used
}

func borrow(words int) (b *block, used bool) {
	pool, size := class(words)
	b, used = pool.Get().(*block)
	if !used {
		b = &block{words: Large[uint64](size), pool: pool}
	}
	if poison != 0 {
		for k := range b.words {
			b.words[k] = poison
		}
	}
	return b, used || poison != 0
}

var poison uint64

// Poison is for tests. Until it is called with 0, every word that a pool lends has this value. No arena may be at work during the call.
func Poison(word uint64) { poison = word }

// Slices of up to mostShared words share blocks of sharedWords, which spares a small job a visit to a pool for each.
const mostShared, sharedWords = 1 << 10, 8 << 10

// carve returns whole cache lines from the shared block.
func (a *Arena) carve(words int) unsafe.Pointer {
	const line = 8
	words = (words + line - 1) / line * line
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.spare) < words {
		b, _ := borrow(sharedWords)
		b.next, a.blocks = a.blocks, b
		a.spare = b.words
	}
	start := &a.spare[0]
	a.spare = a.spare[words:]
	return unsafe.Pointer(start)
}

// One returns a zero T, valid until a's Release.
func One[T any](a *Arena) *T { return &Zeros[T](a, 1)[0] }

// Release gives back all that a has lent. The arena may be used again.
func (a *Arena) Release() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.spare = nil
	for a.blocks != nil {
		b := a.blocks
		a.blocks, b.next = b.next, nil
		b.pool.Put(b)
	}
}
