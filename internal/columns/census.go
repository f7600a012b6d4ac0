package columns

import (
	"math"
	"math/bits"
	"slices"

	"github.com/anita/anita/internal/rows/csr"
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
	if len(list) == 0 || list[len(list)-1] >= widestCensus || !slices.IsSorted(list) {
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

// mulVec sets dst[i] to [Index.Dot] of row i.
func (c *census) mulVec(dst []float64, rows csr.Rows, w []float64) {
	for i := range dst {
		idx, val := rows.Row(i)
		if val == nil {
			dst[i] = c.sum(idx, w)
		} else {
			dst[i] = c.dot(idx, val, w)
		}
	}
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
	words, width, val := c.words, c.width, val[:len(idx)]
	for k, column := range idx {
		if uint32(column) < width {
			at, keep := find(words, uint32(column))
			sum += math.Float64frombits(math.Float64bits(w[at]*val[k]) & keep)
		}
	}
	return sum
}
