package packed

import (
	"math/bits"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// A list is dealt to about 2^bucketBits ranges of columns. With fewer, the entries of one row follow each
// other, and their additions wait. With more, the dealing misses the cache.
const bucketBits = 12

// splitter parts the entries of one band after another into frequent and rare ones.
type splitter struct {
	arena   *scratch.Arena
	cols    int
	numbers table // as frequentColumns returns them

	frequent csr.Rows
	number   []uint16 // by entry of the band: that of its column
	places   []int32  // of a row's rare entries
	shift    int      // from a column to its bucket
	next     []int    // by bucket: where its next entry goes in the list
}

// split returns the frequent entries of a, which are valid until the next call, and the rare ones.
func (s *splitter) split(a csr.Rows) (csr.Rows, list) {
	rare := s.plan(a)
	f, n := &s.frequent, len(entriesOf(a))-len(rare.rows)+1 // sift writes one too far
	f.Ptr, f.Idx = scratch.Fit(s.arena, f.Ptr, len(a.Ptr)), scratch.Fit(s.arena, f.Idx, n)
	if a.Val != nil {
		f.Val = scratch.Fit(s.arena, f.Val, n)
	}
	f.Ptr[0] = 0
	for i := range a.Len() {
		idx, val := a.Row(i)
		toIdx, toVal := f.Span(f.Ptr[i], int64(n))
		s.places = scratch.Fit(s.arena, s.places, len(idx))
		number := s.number[a.Ptr[i]-a.Ptr[0]:][:len(idx)]
		found := sift(toIdx, toVal, s.places, number, val)
		f.Ptr[i+1] = f.Ptr[i] + int64(len(idx)-found)
		s.deal(&rare, uint16(i), s.places[:found], idx, val)
	}
	if slice.AllOnes(rare.val) {
		rare.val = nil
	}
	return *f, rare
}

// cut returns the last list that was split off, in parts that lie in one tile and suit one call.
func (s *splitter) cut(l *list) (lists []list) {
	perTile, lo := 1<<(tileBits-s.shift), 0
	for tile := 0; lo < len(l.rows); tile++ {
		end := s.next[min((tile+1)*perTile, len(s.next))-1]
		for lo < end {
			hi := min(lo+callEntries, end)
			lists, lo = append(lists, l.part(lo, hi, tile)), hi
		}
	}
	return lists
}

// oneIfRare needs no branch, which could not be predicted.
func oneIfRare(number uint16) int { return int((uint32(number) - 1) >> 31) }

// plan returns a list with room for the rare entries of a, and sets where each bucket starts in it.
func (s *splitter) plan(a csr.Rows) (l list) {
	idx, bound := entriesOf(a), make([]struct{}, s.cols)
	s.shift = min(max(bits.Len(uint(s.cols))-bucketBits, 0), tileBits)
	s.next, s.number = scratch.Fit(s.arena, s.next, s.cols>>s.shift+1), scratch.Fit(s.arena, s.number, len(idx))
	numbers, number, next, shift := s.numbers, s.number, s.next, s.shift&31
	clear(next)
	for k, j := range idx {
		_ = bound[j]
		number[k] = numbers.get(j)
		next[j>>shift] += oneIfRare(number[k])
	}
	total := 0
	for bucket, count := range next {
		next[bucket] = total
		total += count
	}
	l.rows, l.cols = scratch.Large[uint16](total), scratch.Large[uint16](total)
	if a.Val != nil {
		l.val = scratch.Large[float64](total)
	}
	return l
}

// sift copies the frequent entries of a row, renumbered. It lists the places of the rare ones, and returns how many those are.
func sift(toIdx []int32, toVal []float64, places []int32, number []uint16, val []float64) (found int) {
	for k, n := range number {
		toIdx[k-found], places[found] = int32(n)-1, int32(k)
		if k < len(val) {
			toVal[k-found] = val[k]
		}
		found += oneIfRare(n)
	}
	return found
}

// deal puts the entries of a row at the given places into their buckets.
func (s *splitter) deal(l *list, row uint16, places, idx []int32, val []float64) {
	rows, cols, toVal, next, shift := l.rows, l.cols, l.val, s.next, s.shift&31
	for _, k := range places {
		j := idx[k]
		at := next[j>>shift]
		next[j>>shift]++
		rows[at], cols[at] = row, uint16(j)
		if val != nil {
			toVal[at] = val[k]
		}
	}
}
