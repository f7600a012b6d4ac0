// Package packed holds a matrix and its transpose in slices of rows of one length, for many exact products.
package packed

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

// A matrix is packed in tiles, whose parts of both vectors fit in the L2 cache
// and have 16-bit indices. Smaller tiles cut rows into more and shorter pieces.
const (
	bandRows = 1 << 14
	tileBits = 14
	tileCols = 1 << tileBits
)

// Assembly cannot be preempted, so one call gets at most this many entries.
const callEntries = 8 << 10

// sliceLanes is the number of rows that a slice interleaves.
const sliceLanes = 8

// Matrix is a matrix and its transpose, laid out so that products have neither
// a branch nor a horizontal sum for each row. It never changes.
type Matrix struct {
	rows, cols int
	bands      []band
}

// band holds the tiles of bandRows rows that are not empty.
type band struct{ straight, transposed []tile }

// tile holds a part of a matrix or of its transpose, as runs of slices.
// A slice has a piece of a row in each lane, all of one length.
type tile struct {
	column int // of the matrix, at which the tile starts
	runs   []run
	rows   []uint16  // by lane
	idx    []uint16  // by step, then lane
	val    []float64 // as idx; nil if every value is alpha
	alpha  float64
}

// run is one call's worth of slices of the same length. If lanes is no multiple
// of sliceLanes, the run is one slice whose other lanes are to be ignored.
type run struct{ lane, lanes, entry, length int32 }

// MulVec sets dst = A·x.
func (p *Matrix) MulVec(dst, x []float64) {
	slice.SameLength(len(dst), p.rows)
	slice.SameLength(len(x), p.cols)
	for b := range p.bands {
		p.bands[b].mul(p.part(dst, b), x)
	}
}

// MulTransVecAdd adds Aᵀ·r to x.
func (p *Matrix) MulTransVecAdd(x, r []float64) {
	slice.SameLength(len(r), p.rows)
	slice.SameLength(len(x), p.cols)
	for b := range p.bands {
		p.bands[b].mulTransAdd(x, p.part(r, b))
	}
}

// Gradient is [csr.Examples.Gradient] for these rows.
func (p *Matrix) Gradient(grad, w, y, weight, margin, slope []float64) (loss float64) {
	slice.SameLength(len(grad), p.cols)
	slice.SameLength(len(w), p.cols)
	slice.SameLength(len(y), p.rows)
	var scratch [bandRows]float64
	for b, band := range p.bands {
		y, margin, slope := p.part(y, b), p.part(margin, b), p.part(slope, b)
		if margin == nil {
			margin, slope = scratch[:len(y)], scratch[:len(y)]
		}
		band.mul(margin, w)
		loss += vector.Slopes(slope, margin, y, p.part(weight, b))
		band.mulTransAdd(grad, slope)
	}
	return loss
}

// part returns band b's part of a vector over the rows, or nil for nil.
func (p *Matrix) part(perRow []float64, b int) []float64 {
	return slice.Part(perRow, b*bandRows, min((b+1)*bandRows, p.rows))
}

func (b *band) mul(dst, x []float64) {
	slice.Clear(dst)
	for k := range b.straight {
		t := &b.straight[k]
		t.mulAdd(dst, t.part(x))
	}
}

func (b *band) mulTransAdd(x, r []float64) {
	for k := range b.transposed {
		t := &b.transposed[k]
		t.mulAdd(t.part(x), r)
	}
}

func (t *tile) part(perColumn []float64) []float64 {
	rest := perColumn[t.column:]
	return rest[:min(tileCols, len(rest))]
}

// mulAdd adds the tile times x to dst.
func (t *tile) mulAdd(dst, x []float64) {
	backend.Reads(x)
	backend.Writes(dst)
	for _, r := range t.runs {
		rows := t.rows[r.lane : r.lane+r.lanes]
		if r.lanes%sliceLanes == 0 {
			t.call(r, dst, rows, x)
			continue
		}
		var sums [sliceLanes]float64
		t.call(r, sums[:], []uint16{0, 1, 2, 3, 4, 5, 6, 7}, x)
		for lane, i := range rows {
			dst[i] += sums[lane]
		}
	}
}

// call runs r. Its stack check is where the scheduler can preempt.
func (t *tile) call(r run, dst []float64, rows []uint16, x []float64) {
	lo, length := int(r.entry), int(r.length)
	hi := lo + len(rows)*length
	idx, val := t.idx[lo:hi], slice.Part(t.val, lo, hi)
	switch {
	case !backend.SIMD():
		packedGo(dst, rows, idx, val, x, length, t.alpha)
	case val == nil:
		packedOnesF64(dst, rows, idx, nil, x, length, t.alpha)
	default:
		packedF64(dst, rows, idx, val, x, length, t.alpha)
	}
}

func packedGo(dst []float64, rows, idx []uint16, val, x []float64, length int, alpha float64) {
	for k := 0; len(rows) > 0; rows = rows[sliceLanes:] {
		var sums [sliceLanes]float64
		for end := k + length*sliceLanes; k < end; k += sliceLanes {
			columns := (*[sliceLanes]uint16)(idx[k:])
			if val == nil {
				for lane, j := range columns {
					sums[lane] += x[j]
				}
				continue
			}
			for lane, v := range (*[sliceLanes]float64)(val[k:]) {
				sums[lane] += v * x[columns[lane]]
			}
		}
		for lane, sum := range sums {
			dst[rows[lane]] += alpha * sum
		}
	}
}
