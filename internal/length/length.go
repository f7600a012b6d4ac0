// Package length finds the factor that scales a row to unit length, for models and learners that normalize.
package length

import (
	"math"
	"math/bits"
	"sync"

	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// Inverse returns 1 divided by the length of a row. A nil val means that every value is 1.
// The values of a repeated index add up first.
func Inverse(idx []int32, val []float64) float64 {
	for k := 1; k < len(idx); k++ {
		if idx[k] <= idx[k-1] {
			return inverseMergedLength(idx, val)
		}
	}
	return InverseOfDistinct(idx, val)
}

// InverseOfDistinct is Inverse for a row that is known to have no repeated index.
func InverseOfDistinct(idx []int32, val []float64) float64 {
	if val == nil {
		return 1 / math.Sqrt(float64(max(len(idx), 1)))
	}
	return inverseLength(val)
}

func inverseLength(val []float64) float64 {
	square := vector.SquaredNorm(val)
	if square > 1e-200 && square < 1e200 {
		return 1 / math.Sqrt(square)
	}
	shrink := 1.0
	if square > 1 {
		shrink = 0x1p-32 // the length itself could overflow
	}
	var length float64
	for _, v := range val {
		length = math.Hypot(length, shrink*v)
	}
	return shrink / max(length, 1e-300)
}

// stackEntries is the longest row whose repeats are merged on the stack.
const stackEntries = 256

var arenas = sync.Pool{New: func() any { return new(scratch.Arena) }}

func inverseMergedLength(idx []int32, val []float64) float64 {
	slots := 2 << bits.Len(uint(len(idx)-1))
	if len(idx) <= stackEntries {
		var sums [stackEntries]float64
		var table [2 * stackEntries]int32
		return inverseLength(mergeRepeats(sums[:len(idx)], table[:slots], idx, val))
	}
	arena, _ := arenas.Get().(*scratch.Arena)
	defer arenas.Put(arena)
	defer arena.Release()
	return inverseLength(mergeRepeats(scratch.Zeros[float64](arena, len(idx)), scratch.Zeros[int32](arena, slots), idx, val))
}

// mergeRepeats adds each value to sums at the first position of its index, and returns sums.
// table is a hash table of those positions, plus one. Both start as zeros.
func mergeRepeats(sums []float64, table, idx []int32, val []float64) []float64 {
	const golden = 0x9e3779b9
	shift := 32 - bits.Len(uint(len(table)-1))
	for k, j := range idx {
		slot := int(uint32(j) * golden >> shift)
		for table[slot] != 0 && idx[table[slot]-1] != j {
			slot = (slot + 1) % len(table)
		}
		if table[slot] == 0 {
			table[slot] = int32(k + 1)
		}
		sums[table[slot]-1] += slice.OrOne(val, k)
	}
	return sums
}
