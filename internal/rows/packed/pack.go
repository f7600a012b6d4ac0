package packed

import (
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
	// If more than one in so many of a band's entries would wait in its list, as those of a banded matrix do, CSR is quicker.
	mostWaitingPart = 8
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
	idx, val := a.All()
	if slice.AllOnes(val) {
		a.Val = nil
	}
	var arena scratch.Arena
	defer arena.Release()
	s, byValue := splitter{arena: &arena, cols: cols}, parter{arena: &arena}
	if cols > grouped.MaxCols || cols > len(idx) { // in the second case, copying a whole vector would cost more than a product
		p.frequent, s.numbers = frequentColumns(&arena, a, cols)
	}
	for lo := 0; lo < p.rows; {
		n, _ := slices.BinarySearch(a.Ptr[lo:min(lo+bandRows, p.rows)], a.Ptr[lo]+bandEntries)
		b := p.newBand(a.Slice(lo, lo+n), &s, &byValue)
		b.lo, b.hi = lo, lo+n
		p.bands, lo = append(p.bands, b), b.hi
	}
	return p
}

func (p *Matrix) newBand(a csr.Rows, s *splitter, byValue *parter) (b band) {
	if p.frequent != nil {
		frequent, rare := s.split(a)
		if rare.waiting() > len(entriesOf(a))/mostWaitingPart {
			return band{plain: clone(a)}
		}
		a, b.rare = frequent, s.cut(&rare)
	}
	if mostlyOnes(a) {
		ones, others := byValue.part(a)
		a, b.frequent = others, append(b.frequent, grouped.New(nil, ones, p.width()))
	}
	b.frequent = append(b.frequent, grouped.New(nil, a, p.width()))
	return b
}

func clone(a csr.Rows) csr.Rows {
	idx, val := a.All()
	ptr := make([]int64, len(a.Ptr))
	for i, k := range a.Ptr {
		ptr[i] = k - a.Ptr[0]
	}
	return csr.Rows{Ptr: ptr, Idx: slice.Clone(idx), Val: slice.Clone(val)}
}

func entriesOf(a csr.Rows) []int32 {
	idx, _ := a.All()
	return idx
}
