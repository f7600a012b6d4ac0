package columns

import (
	"context"
	"math/bits"

	"github.com/anita/anita/internal/scratch"
)

// firstSlots is the most slots that a hash table starts with. They take half of an L2 cache.
const firstSlots = 1 << 16

// rankByHashing finds the first entry of each column, and then sorts only those.
func rankByHashing(ctx context.Context, arena *scratch.Arena, dst, idx []int32, cols int) (list []int32) {
	var temporary scratch.Arena
	defer temporary.Release()
	slots := scratch.Zeros[slot](&temporary, min(2<<bits.Len(uint(len(idx))), firstSlots))
	distinct := 0
	for lo := 0; lo < len(idx) && ctx.Err() == nil; {
		if 3*distinct >= len(slots) {
			slots = grown(&temporary, slots)
		}
		hi := min(len(idx), lo+len(slots)/2-distinct)
		distinct += findFirsts(dst, idx[:hi], lo, slots)
		lo = hi
	}
	if ctx.Err() != nil {
		return nil
	}
	firsts, n := scratch.Dirty[slot](&temporary, distinct+1), 0
	for k, first := range dst[:len(idx)] {
		firsts[n] = slot{idx[k], first}
		n += int(uint32(int32(k)-first) >> 31) // 1 if first is k + 1
	}
	firsts = sortByColumn(firsts[:n], scratch.Dirty[slot](&temporary, n), bits.Len(uint(cols-1)))
	list = scratch.Dirty[int32](arena, n)
	rank := scratch.Dirty[int32](&temporary, len(idx)+1)
	for k, s := range firsts {
		list[k], rank[s.place] = s.column, int32(k)
	}
	for k, first := range dst[:len(idx)] {
		dst[k] = rank[first]
	}
	return list
}

func grown(arena *scratch.Arena, old []slot) []slot {
	slots := scratch.Zeros[slot](arena, 2*len(old))
	for _, s := range old {
		if s.place != 0 {
			*probe(slots, s.column) = s
		}
	}
	return slots
}

// findFirsts sets dst[k], for k from lo on, to one more than the place in idx of the first entry
// of its column. It returns how many columns are new.
func findFirsts(dst, idx []int32, lo int, slots []slot) (found int) {
	for k := lo; k < len(idx); k++ {
		s := probe(slots, idx[k])
		isNew := (s.place - 1) >> 31 // all ones or zero
		first := s.place | int32(k+1)&isNew
		*s, dst[k] = slot{idx[k], first}, first
		found -= int(isNew)
	}
	return found
}

// sortByColumn is a radix sort of columns that have the given number of bits. It returns from or to.
func sortByColumn(from, to []slot, columnBits int) []slot {
	for shift := 0; shift < columnBits; shift += 8 {
		var next [256]int32
		for _, s := range from {
			next[uint8(s.column>>(shift&31))]++
		}
		var start int32
		for digit, count := range next {
			next[digit] = start
			start += count
		}
		for _, s := range from {
			digit := uint8(s.column >> (shift & 31))
			to[next[digit]] = s
			next[digit]++
		}
		from, to = to, from
	}
	return from
}
