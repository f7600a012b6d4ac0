package columns

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/anita/anita/internal/scratch"
)

// census finds the columns of a sorted list by counting bits. It takes 2 bits for every column up to the highest.
// While those fit in the cache, a product takes half to two thirds of the time that it does through the slots of an Index.
type census struct {
	words []censusWord
	width uint32
}

// censusWord says which of 32 columns are in the list, and how many come before them.
type censusWord struct{ present, before uint32 }

// widestCensus keeps a census within 16 MB.
const widestCensus = 1 << 26

// newCensus returns the census of a list, or nil if that is empty, unsorted or too wide.
func newCensus(list []int32) *census {
	if len(list) == 0 || list[0] < 0 || list[len(list)-1] >= widestCensus || !slices.IsSorted(list) {
		return nil
	}
	last := list[len(list)-1]
	c := &census{words: make([]censusWord, last/32+1), width: uint32(last) + 1}
	for at, column := range slices.Backward(list) {
		word := &c.words[column/32]
		word.present |= 1 << (column % 32)
		word.before = uint32(at)
	}
	return c
}

// find returns the place of a column below the width, and all ones. For an absent one, it returns some other place and zero.
func find(words []censusWord, column uint32) (at int, keep uint64) {
	word := words[column/32]
	upTo := word.present << (^column % 32)
	return int(word.before) + bits.OnesCount32(upTo<<1), uint64(int32(upTo) >> 31)
}

func (c *census) sum(idx []int32, w []float64) (sum float64) {
	words, width := c.words, c.width
	for _, column := range idx {
		if uint32(column) < width {
			at, keep := find(words, uint32(column))
			sum += math.Float64frombits(math.Float64bits(w[at]) & keep)
		}
	}
	return sum
}

func (c *census) dot(idx []int32, val, w []float64) (sum float64) {
	if val == nil {
		return c.sum(idx, w)
	}
	words, width, val := c.words, c.width, val[:len(idx)]
	for k, column := range idx {
		if uint32(column) < width {
			at, keep := find(words, uint32(column))
			sum += math.Float64frombits(math.Float64bits(w[at]*val[k]) & keep)
		}
	}
	return sum
}

// Used numbers the columns whose count is not zero, in their order. A table of their numbers would be 16 times as large.
type Used struct {
	// List holds those columns.
	List []int32

	words []censusWord
}

// UsedOf returns the n columns whose count is not zero. List is from arena, and the rest from temporary.
func UsedOf(arena, temporary *scratch.Arena, counts []uint8, n int) Used {
	list, words := scratch.Dirty[int32](arena, n)[:0], scratch.Dirty[censusWord](temporary, (len(counts)+31)/32)
	for w := range words {
		var padded [32]uint8
		copy(padded[:], counts[32*w:])
		words[w] = censusWord{present: nonZeros(&padded), before: uint32(len(list))}
		for left := words[w].present; left != 0; left &= left - 1 {
			list = append(list, int32(32*w+bits.TrailingZeros32(left)))
		}
	}
	return Used{list, words}
}

// nonZeros returns a bit for each count that is not zero. It takes eight at a time.
func nonZeros(counts *[32]uint8) (present uint32) {
	const low, top, together = 0x7f7f7f7f7f7f7f7f, 0x8080808080808080, 0x0002040810204081
	for at := 0; at < len(counts); at += 8 {
		eight := binary.LittleEndian.Uint64(counts[at:])
		set := (eight&low + low | eight) & top // the low bits carry into the top bit of their byte
		present |= uint32(set*together>>56) << at
	}
	return present
}

// Renumber sets dst[k] to the number of the column idx[k], which must be used.
func (u Used) Renumber(dst, idx []int32) {
	words, dst := u.words, dst[:len(idx)]
	for k, column := range idx {
		at, _ := find(words, uint32(column))
		dst[k] = int32(at)
	}
}
