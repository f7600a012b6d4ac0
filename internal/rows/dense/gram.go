package dense

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// The size of the tile that one call of the blocked product keeps in registers.
const (
	tileRows, avx512TileRows = 4, 8
	TileCols                 = 8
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
	rows := tileHeight()
	// The right strip stays in the L1 cache while the left ones pass.
	for right := 0; right < a.Cols; right += TileCols {
		for left := 0; left < right+TileCols; left += rows {
			addTile(a.Val[left*a.Stride+right:], panel.Val[left:], panel.Val[right:], a.Stride, rows, panel.Rows, alpha)
		}
	}
}

func addTile(dst, a, b []float64, stride, rows, depth int, alpha float64) {
	last := (depth - 1) * stride
	dst, a, b = dst[:(rows-1)*stride+TileCols], a[:last+rows], b[:last+TileCols]
	switch {
	case rows == avx512TileRows:
		tileAVX512F64(dst, a, b, stride, depth, alpha)
	case backend.SIMD():
		tileF64(dst, a, b, stride, depth, alpha)
	default:
		tileGo(dst, a, b, stride, depth, TileCols, alpha)
	}
}

func tileHeight() int {
	if backend.UseAVX512() {
		return avx512TileRows
	}
	return tileRows
}

func tileGo[T float32 | float64](dst, a, b []T, stride, depth, cols int, alpha T) {
	for r := range tileRows {
		for first := 0; first < cols; first += TileCols {
			var sums [TileCols]T
			for at := 0; at < depth*stride; at += stride {
				left := a[at+r]
				for c, right := range (*[TileCols]T)(b[at+first:]) {
					sums[c] += left * right
				}
			}
			for c, sum := range sums {
				dst[r*stride+first+c] += alpha * sum
			}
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
