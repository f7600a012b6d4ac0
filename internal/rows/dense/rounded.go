package dense

import (
	"math"

	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/rows/compact"
	"github.com/anita/anita/internal/scratch"
	"github.com/anita/anita/internal/slice"
	"github.com/anita/anita/internal/vector"
)

const (
	// Below this order, rounding a vector costs what its quicker product saves.
	leastRoundedOrder = 96
	// A tile of float32 has as many bytes in a row as one of float64.
	tileCols32 = 2 * TileCols
	// roundingNoise is what a long sum in float32 is typically off by, as a share of its size.
	roundingNoise = 2e-7
	// Smaller numbers are taken for zero, since their products would be subnormal, which is slow.
	leastRounded = 0x1p-60
)

// roundedSum is a sum of outer products ω·v·vᵀ in float32. It takes the first vector, the origin,
// from each, so that columns far from zero keep their digits, and adds the origin's part in float64.
type roundedSum struct {
	order, padded, stride int
	upper, panel          []float32
	waiting               int // rows of the panel

	// With u = v − origin, moment is Σ ω·u and mass is Σ ω. origin is empty while the sum is.
	origin, moment []float64
	mass           float64
	noise          []float64 // by column, once the sum has been moved
}

func (r *roundedSum) reset() { r.origin, r.noise = r.origin[:0], r.noise[:0] }

func (r *roundedSum) start(arena *scratch.Arena, origin []float64) {
	order := len(origin)
	r.order, r.padded = order, (order+tileCols32-1)/tileCols32*tileCols32
	r.stride, r.waiting, r.mass = 2*OddLines(r.padded/2), 0, 0
	r.upper, r.panel = scratch.Fit(arena, r.upper, r.padded*r.stride), scratch.Fit(arena, r.panel, 2*panelRows*r.stride)
	slice.Clear(r.upper)
	slice.Clear(r.panel)
	for _, v := range [...]*[]float64{&r.origin, &r.moment, &r.noise} {
		*v = scratch.Fit(arena, *v, order)
		clear(*v)
	}
	copy(r.origin, origin)
}

// add overwrites v.
func (r *roundedSum) add(arena *scratch.Arena, weight float64, v []float64) {
	if len(r.origin) == 0 {
		r.start(arena, v)
	}
	vector.Axpy(-1, r.origin, v)
	vector.Axpy(weight, v, r.moment)
	r.mass += weight
	compact.NarrowFlushing(r.panel[r.waiting*r.stride:][:len(v)], v, math.Sqrt(weight), lift)
	r.waiting++
	if r.waiting*r.stride == len(r.panel) {
		r.flushPanel()
	}
}

// Adding lift and taking it away rounds to a multiple of leastRounded.
const lift = leastRounded * 0x1p53

func (r *roundedSum) flushPanel() {
	rows := tileHeight()
	for right := 0; right < r.padded && r.waiting > 0; right += tileCols32 {
		for left := 0; left < right+tileCols32; left += rows {
			addTile32(r.upper[left*r.stride+right:], r.panel[left:], r.panel[right:], r.stride, rows, r.waiting)
		}
	}
	r.waiting = 0
}

// moveTo adds the sum to the upper triangle of a, and empties it.
func (r *roundedSum) moveTo(a Matrix) {
	if len(r.origin) == 0 {
		return
	}
	r.flushPanel()
	for i, origin := range r.origin {
		row, sums := a.Row(i)[i:r.order], r.upper[i*r.stride:][i:r.order]
		for k, sum := range sums {
			row[k] += float64(sum)
		}
		vector.Axpy(origin, r.moment[i:], row)
		vector.Axpy(r.moment[i]+r.mass*origin, r.origin[i:], row)
		r.noise[i] = roundingNoise*float64(sums[0]) + leastRounded*math.Sqrt(float64(sums[0])) + leastRounded*leastRounded
	}
	r.origin = r.origin[:0]
}

func addTile32(dst, a, b []float32, stride, rows, depth int) {
	last := (depth - 1) * stride
	dst, a, b = dst[:(rows-1)*stride+tileCols32], a[:last+rows], b[:last+tileCols32]
	switch {
	case rows == avx512TileRows:
		tileAVX512F32(dst, a, b, stride, depth, 1)
	case backend.SIMD():
		tileF32(dst, a, b, stride, depth, 1)
	default:
		tileGo(dst, a, b, stride, depth, tileCols32, 1)
	}
}
