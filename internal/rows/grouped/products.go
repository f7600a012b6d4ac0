package grouped

import (
	"github.com/anita/anita/internal/backend"
	"github.com/anita/anita/internal/slice"
)

// product names one of the four products of a matrix and a vector.
type product struct{ transposed, squares bool }

// MulVecAdd adds A·x to dst, with every value squared if asked.
func (m *Matrix) MulVecAdd(dst []float64, x Vector, squares bool) {
	m.apply(product{false, squares}, dst, x)
}

// MulTransVecAdd adds Aᵀ·r to sum, with every value squared if asked.
func (m *Matrix) MulTransVecAdd(sum Vector, r []float64, squares bool) {
	m.apply(product{true, squares}, r, sum)
}

func (m *Matrix) apply(p product, perRow []float64, x Vector) {
	slice.SameLength(len(perRow), m.rows)
	slice.SameLength(x.cols, m.cols)
	for k, end := range m.calls[1:] {
		m.call(p, perRow, x, m.calls[k], end)
	}
}

// call makes one call. Its stack check is where the scheduler can preempt.
func (m *Matrix) call(p product, perRow []float64, x Vector, start, end call) {
	order, lengths := m.order[Lanes*start.slice:Lanes*end.slice], m.lengths[start.slice:end.slice]
	idx, val := m.idx[start.entry:end.entry], slice.Part(m.val, start.entry, end.entry)
	if p.transposed {
		backend.Reads(perRow)
		backend.Writes(x.val)
	} else {
		backend.Writes(perRow)
	}
	switch simd := backend.SIMD(); {
	case !simd && p.transposed:
		mulTransVecGo(perRow, order, lengths, idx, val, x.val, x.stride, p.squares)
	case !simd:
		mulVecGo(perRow, order, lengths, idx, val, x.val, p.squares)
	case p.transposed && val == nil:
		mulTransVecOnesF64(perRow, order, lengths, idx, nil, x.val, x.stride)
	case p.transposed && p.squares:
		mulTransVecSquaresF64(perRow, order, lengths, idx, val, x.val, x.stride)
	case p.transposed:
		mulTransVecF64(perRow, order, lengths, idx, val, x.val, x.stride)
	case val == nil:
		mulVecOnesF64(perRow, order, lengths, idx, nil, x.val, 0)
	case p.squares:
		mulVecSquaresF64(perRow, order, lengths, idx, val, x.val, 0)
	default:
		mulVecF64(perRow, order, lengths, idx, val, x.val, 0)
	}
}

// These are the pure-Go twins of the assembly.

// step returns the four values from k on.
func step(val []float64, k int, squares bool) (a, b, c, d float64) {
	v := (*[Lanes]float64)(val[k:])
	if squares {
		return v[0] * v[0], v[1] * v[1], v[2] * v[2], v[3] * v[3]
	}
	return v[0], v[1], v[2], v[3]
}

func mulVecGo(dst []float64, order, lengths []int32, idx []uint16, val, x []float64, squares bool) {
	k := 0
	for s, length := range lengths {
		var a, b, c, d float64
		for end := k + Lanes*int(length); k < end; k += Lanes {
			j := (*[Lanes]uint16)(idx[k:])
			if val == nil {
				a, b, c, d = a+x[j[0]], b+x[j[1]], c+x[j[2]], d+x[j[3]]
				continue
			}
			v0, v1, v2, v3 := step(val, k, squares)
			a, b, c, d = a+v0*x[j[0]], b+v1*x[j[1]], c+v2*x[j[2]], d+v3*x[j[3]]
		}
		rows := (*[Lanes]int32)(order[Lanes*s:])
		dst[rows[0]] += a
		dst[rows[1]] += b
		dst[rows[2]] += c
		dst[rows[3]] += d
	}
}

func mulTransVecGo(r []float64, order, lengths []int32, idx []uint16, val, x []float64, stride int, squares bool) {
	k := 0
	for s, length := range lengths {
		rows := (*[Lanes]int32)(order[Lanes*s:])
		a, b, c, d := r[rows[0]], r[rows[1]], r[rows[2]], r[rows[3]]
		for end := k + Lanes*int(length); k < end; k += Lanes {
			j, v0, v1, v2, v3 := (*[Lanes]uint16)(idx[k:]), 1.0, 1.0, 1.0, 1.0
			if val != nil {
				v0, v1, v2, v3 = step(val, k, squares)
			}
			x[j[0]] += a * v0
			x[stride+int(j[1])] += b * v1
			x[2*stride+int(j[2])] += c * v2
			x[3*stride+int(j[3])] += d * v3
		}
	}
}
