package compact

import (
	"math"
	"slices"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
)

// Builder copies rows to a Matrix, a slab at a time. Threads may work on different slabs.
// The matrix is ready once Number or Renumber, and Round, have been called on all rows.
type Builder struct {
	Matrix *Matrix

	from csr.Rows
}

// NewBuilder returns a builder of a copy of from, with the given number of columns, in memory
// from arena. renumbered says that Renumber will be used. It panics on a bad pointer.
func NewBuilder(arena *scratch.Arena, from csr.Rows, cols int, values Values, renumbered bool) Builder {
	a := &Matrix{Cols: cols, ptr: scratch.Dirty[int64](arena, from.Len()+1)}
	a.ptr[0] = Lanes
	for i := range from.Len() {
		idx, _ := from.Row(i)
		a.ptr[i+1] = a.ptr[i] + int64(len(idx))
	}
	a.makeRoom(arena, from.Len(), int(a.ptr[from.Len()]), values, renumbered)
	return Builder{a, from}
}

// makeRoom picks the layout, and sizes its slices for so many rows and entries, spares included.
func (a *Matrix) makeRoom(arena *scratch.Arena, rows, size int, values Values, renumbered bool) {
	short := !renumbered && a.Cols <= 1<<16 && values != Float32
	if short {
		a.layout, a.idx16, a.idx32 = shortOnes, withSpares(arena, a.idx16, size), nil
	} else {
		a.layout, a.idx16, a.idx32 = longOnes, nil, withSpares(arena, a.idx32, size)
	}
	switch values {
	case Ones:
	case Int16:
		a.layout++
		a.val16, a.scale = withSpares(arena, a.val16, size), scratch.Fit(arena, a.scale, rows)
	case Float32:
		a.layout, a.val32 = longFloat32, withSpares(arena, a.val32, size)
	}
}

// withSpares returns s fitted to n elements, of which the first Lanes are zero.
func withSpares[T any](arena *scratch.Arena, s []T, n int) []T {
	s = scratch.Fit(arena, s, n)
	clear(s[:Lanes])
	return s
}

// source returns the entries of rows lo to hi−1, and where they start in the copy.
func (b Builder) source(lo, hi int) (idx []int32, val []float64, at int) {
	first, last := int(b.Matrix.ptr[lo]), int(b.Matrix.ptr[hi])
	start := int(b.from.Ptr[lo])
	end := start + last - first
	return b.from.Idx[start:end], slice.Part(b.from.Val, start, end), first
}

// Number copies the indices of rows lo to hi−1 as they are. It panics on a bad one.
func (b Builder) Number(lo, hi int) {
	idx, _, at := b.source(lo, hi)
	b.Matrix.number(at, idx)
}

// number copies indices to the entries from at on.
func (a *Matrix) number(at int, all []int32) {
	bound := make([]struct{}, a.Cols)
	for k := 0; k < len(all); k += callEntries {
		idx := all[k:min(k+callEntries, len(all))]
		if a.idx16 != nil {
			shorten(a.idx16[at+k:][:len(idx)], idx, bound)
			continue
		}
		dst := a.idx32[at+k:][:len(idx)]
		for n, j := range idx {
			_ = bound[j]
			dst[n] = j
		}
	}
}

func shorten(dst []uint16, idx []int32, bound []struct{}) {
	done := 0
	if backend.SIMD() {
		backend.Reads(idx)
		done = shortenInt(dst, idx, len(bound))
	}
	for k, j := range idx[done:] {
		_ = bound[j]
		dst[done+k] = uint16(j)
	}
}

// Renumber copies the indices of rows lo to hi−1, each j as number[j], which must be below Cols.
// If the matrix is folded, it tells sunk where entries have gone to a sink: at first+places[k] in the source.
func (b Builder) Renumber(lo, hi int, number []int32, room *Places, sunk func(first int64, places []int32)) {
	a := b.Matrix
	all, _, at := b.source(lo, hi)
	for k := 0; k < len(all); k += len(room) {
		idx := all[k:min(k+len(room), len(all))]
		dst := a.idx32[at+k:][:len(idx)]
		renumberPiece(dst, idx, number)
		if a.Own != nil {
			sunk(b.from.Ptr[lo]+int64(k), findSunk(room[:len(idx)], dst))
		}
	}
}

// Places is working memory for Renumber. It is small, so that the source is still in the cache for sunk.
type Places [1 << 10]int32

// Renumber sets dst[k] = number[idx[k]].
func Renumber(dst, idx, number []int32) {
	for lo := 0; lo < len(idx); lo += callEntries {
		hi := min(lo+callEntries, len(idx))
		renumberPiece(dst[lo:hi], idx[lo:hi], number)
	}
}

func renumberPiece(dst, idx, number []int32) {
	done := 0
	if backend.SIMD() {
		backend.Reads(idx)
		done = renumberInt(dst, idx, number)
	}
	for k, j := range idx[done:] {
		dst[done+k] = number[j]
	}
}

// findSunk returns the places of the sinks in idx. room is as long as idx.
func findSunk(room, idx []int32) []int32 {
	var done, found int
	if backend.SIMD() {
		done, found = findSunkInt(room, idx)
	}
	for k := done; k < len(idx); k++ {
		room[found] = int32(k)
		found += int(uint32(idx[k]-Sinks) >> 31)
	}
	return room[:found]
}

// Indices returns the indices of a matrix that Renumber has built.
func (a *Matrix) Indices() []int32 { return a.idx32[Lanes:] }

// Round copies the values of rows lo to hi−1, and sets square[i−lo] to the squared length of row i.
func (b Builder) Round(lo, hi int, square []float64) {
	a := b.Matrix
	if a.val16 == nil {
		b.from.Slice(lo, hi).Squares(square)
		if _, val, at := b.source(lo, hi); a.val32 != nil {
			Narrow(a.val32[at:][:len(val)], val, 1)
		}
		return
	}
	_, val, at := b.source(lo, hi)
	dst := a.val16[at:][:len(val)]
	for first := lo; first < hi; {
		var ptr [callRows + 1]int64
		var scale [callRows]float64
		n := a.block(first, hi)
		for k := range n + 1 {
			ptr[k] = a.ptr[first+k] - int64(at)
		}
		round(dst, scale[:n], square[first-lo:][:n], ptr[:n+1], val)
		Narrow(a.scale[first:][:n], scale[:n], 1)
		first += n
	}
}

func round(dst []int16, scale, square []float64, ptr []int64, val []float64) {
	done := 0
	if backend.SIMD() && ptr[len(square)]-ptr[0] <= mostEntries {
		done = len(square)
		for done > 0 && ptr[done]+Slack > int64(len(val)) {
			done--
		}
		backend.Reads(val[ptr[0]:ptr[done]])
		roundF64(dst, scale[:done], square[:done], ptr, val)
	}
	for i := done; i < len(square); i++ {
		scale[i], square[i] = roundGo(dst[ptr[i]:ptr[i+1]], val[ptr[i]:ptr[i+1]])
	}
}

func roundGo[V float](dst []int16, val []V) (scale, square float64) {
	// Adding this rounds to an integer, and leaves that in the low bits.
	const shift = 0x1.8p52
	// A power of two keeps whole numbers exact.
	const exponent = 0x7ff << 52
	factor := math.Float64frombits(math.Float64bits(math.MaxInt16/max(largestSize(val), 1e-300)) & exponent)
	for k := range dst {
		v := float64(val[k])
		dst[k] = int16(math.Float64bits(v*factor + shift))
		square += v * v
	}
	return 1 / factor, square
}

// Count adds to counts[j] how often j occurs in idx, up to 255.
func Count(counts []uint8, idx []int32) {
	for piece := range slices.Chunk(idx, callEntries) {
		countPiece(counts, piece)
	}
}

func countPiece(counts []uint8, idx []int32) {
	if backend.SIMD() {
		backend.Reads(idx)
		idx = idx[countInt(counts, idx):]
	}
	for _, j := range idx {
		n := uint(counts[j]) + 1
		counts[j] = uint8(n - n>>8)
	}
}
