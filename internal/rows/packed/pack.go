package packed

import (
	"math"
	"math/bits"
	"slices"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/rows/grouped"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

const (
	// With more rows in a band, a list's additions to them leave the L1 cache. With fewer, the rare columns are read more often.
	bandRows = 1 << 12
	// A band also ends at about so many entries, which bounds the memory that splitting it takes.
	bandEntries = 1 << 20
	// About so many entries tell which columns are frequent.
	sampleEntries = 1 << 18
	// A column with fewer entries than this saves less in the grouped rows than it costs each product to fetch it for them.
	leastFrequent = 8
)

// New checks a and packs it. It panics on a bad index or pointer.
func New(a csr.Rows, cols int) *Matrix {
	a.Check(a.Len())
	csr.CheckColumns(cols)
	p := &Matrix{rows: a.Len(), cols: cols}
	if p.rows == 0 {
		return p
	}
	for i, end := range a.Ptr[1:] {
		_ = a.Idx[a.Ptr[i]:end:len(a.Idx)]
	}
	idx, val := a.Span(a.Ptr[0], a.Ptr[p.rows])
	if slice.AllOnes(val) {
		a.Val = nil
	}
	var arena scratch.Arena
	defer arena.Release()
	s := splitter{arena: &arena}
	if cols > grouped.MaxCols || cols > len(idx) { // in the second case, copying a whole vector would cost more than a product
		p.frequent, s.number = frequentColumns(&arena, a, cols)
	}
	for lo := 0; lo < p.rows; {
		n, _ := slices.BinarySearch(a.Ptr[lo:min(lo+bandRows, p.rows)], a.Ptr[lo]+bandEntries)
		b, rows := band{lo: lo, hi: lo + n}, a.Slice(lo, lo+n)
		if p.frequent != nil {
			rows, b.rare = s.split(rows)
		}
		b.frequent = grouped.New(nil, rows, p.width())
		p.bands, lo = append(p.bands, b), b.hi
	}
	return p
}

func entriesOf(a csr.Rows) []int32 { return a.Idx[a.Ptr[0]:a.Ptr[a.Len()]] }

// frequentColumns returns those columns, from a sample of the rows. number[j] is 1 plus the place of j among them, or 0 if j is rare.
func frequentColumns(arena *scratch.Arena, a csr.Rows, cols int) (frequent []int32, number []uint16) {
	stride := 1 + len(entriesOf(a))/sampleEntries
	counts, least := scratch.Zeros[uint16](arena, cols), uint16(max(leastFrequent/stride, 2))
	var keys []uint64
	for i := 0; i < a.Len(); i += stride {
		idx, _ := a.Row(i)
		for _, j := range idx {
			counts[j] = min(counts[j], math.MaxUint16-1) + 1
			if counts[j] == least {
				keys = append(keys, uint64(j))
			}
		}
	}
	// The most frequent columns share cache lines. Those of about one count keep their order, in which they are quickest to fetch.
	for k, j := range keys {
		keys[k] |= uint64(bits.LeadingZeros16(counts[j])) << 32
	}
	slices.Sort(keys)
	frequent, number = make([]int32, min(len(keys), grouped.MaxCols)), counts
	slice.Clear(number)
	for place := range frequent {
		j := int32(keys[place])
		frequent[place], number[j] = j, uint16(place+1)
	}
	return frequent, number
}
