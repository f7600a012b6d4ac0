package dense

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// The size of the tile that one call of the blocked product keeps in registers.
const (
	tileRows = 4
	TileCols = 8
)

// AddGram adds alpha·PᵀP to the upper triangle of the square matrix a. Entries
// less than TileCols below the diagonal get their share too.
//
// The panel P has a's columns and stride. Their number is a multiple of TileCols.
func (a Matrix) AddGram(alpha float64, panel Matrix) {
	slice.SameLength(a.Rows, a.Cols)
	slice.SameLength(a.Cols, panel.Cols)
	slice.SameLength(a.Stride, panel.Stride)
	slice.SameLength(a.Cols%TileCols, 0)
	if panel.Rows == 0 || a.Cols == 0 {
		return
	}
	backend.Reads(panel.Val[:(panel.Rows-1)*a.Stride+a.Cols])
	backend.Writes(a.Val[:(a.Rows-1)*a.Stride+a.Cols])
	// The right strip stays in the L1 cache while the left ones pass.
	for right := 0; right < a.Cols; right += TileCols {
		for left := 0; left < right+TileCols; left += tileRows {
			addTile(a.Val[left*a.Stride+right:], panel.Val[left:], panel.Val[right:], a.Stride, panel.Rows, alpha)
		}
	}
}

func addTile(dst, a, b []float64, stride, depth int, alpha float64) {
	last := (depth - 1) * stride
	dst, a, b = dst[:(tileRows-1)*stride+TileCols], a[:last+tileRows], b[:last+TileCols]
	if backend.SIMD() {
		tileF64(dst, a, b, stride, depth, alpha)
		return
	}
	for r := range tileRows {
		var sums [TileCols]float64
		for at := 0; at <= last; at += stride {
			left := a[at+r]
			for c, right := range (*[TileCols]float64)(b[at:]) {
				sums[c] += left * right
			}
		}
		for c, sum := range sums {
			dst[r*stride+c] += alpha * sum
		}
	}
}

// AddOuter adds alpha·v·vᵀ to the upper triangle of the square matrix a, for a sparse
// vector v of an even length whose indices do not fall.
func (a Matrix) AddOuter(alpha float64, idx []int32, val []float64) {
	slice.SameLength(len(idx), len(val))
	slice.SameLength(len(idx)%2, 0)
	if len(idx) == 0 {
		return
	}
	var highest uint32
	for _, j := range idx {
		highest = max(highest, uint32(j))
	}
	dst := a.Val[:(int(highest)*a.Stride + int(highest) + 1)]
	// The work is quadratic, so a long vector runs as Go, which is preemptible.
	const callLength = 512
	if backend.SIMD() && len(idx) <= callLength {
		backend.Writes(dst)
		outerF64(dst, a.Stride, idx, val, alpha)
		return
	}
	for k, j := range idx {
		row, factor := dst[int(j)*a.Stride:], alpha*val[k]
		for l, v := range val[k:] {
			row[idx[k+l]] += factor * v
		}
	}
}
