package compact

import (
	"math"
	"slices"

	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/slice"
)

// Values is a way to store values.
type Values int

// The ways, by rising size.
const (
	Ones Values = iota
	Int16
	Float32
)

const (
	// A value below this share of its row's largest keeps fewer than five bits as an int16.
	faint = 0x1p-10
	// A row is too uneven for int16 if more than one in faintPart of its values is faint.
	faintPart = 4
	// A row's scale keeps its digits, and its products their range, if its largest value lies between these.
	leastScaled, mostScaled = 1e-12, 1e18
)

// ValuesFor returns the smallest way that suits a. It looks at every stride-th row,
// and lets the given share of those be too uneven for int16.
func ValuesFor(a csr.Rows, stride int, share float64) Values {
	if a.Val == nil {
		return Ones
	}
	var seen, unevenRows float64
	for i := 0; i < a.Len(); i += stride {
		seen++
		if _, val := a.Row(i); uneven(val, largestSize(val)) {
			unevenRows++
		}
	}
	if unevenRows > share*seen {
		return Float32
	}
	return Int16
}

func uneven[V float](row []V, largest float64) bool {
	faints := 0
	for _, v := range row {
		if v != 0 && math.Abs(float64(v)) < faint*largest {
			faints++
		}
	}
	return faintPart*faints > len(row)
}

// largestSize is NaN if a value is.
func largestSize[V float](val []V) float64 {
	var largest uint64 // sizes are ordered as their bits are, and NaN comes last
	for _, v := range val {
		largest = max(largest, math.Float64bits(float64(v))<<1)
	}
	return math.Float64frombits(largest >> 1)
}

// New returns a copy of CSR rows. It panics on a bad index or pointer, or a value that is no finite float32.
func New[P int32 | int64, V float](ptr []P, idx []int32, val []V, cols int) *Matrix {
	if val != nil {
		slice.SameLength(len(idx), len(val))
	}
	csr.CheckColumns(cols)
	a := &Matrix{Cols: cols}
	if len(ptr) < 2 {
		return a
	}
	a.ptr = make([]int64, len(ptr))
	a.ptr[0] = Lanes
	for i, end := range ptr[1:] {
		a.ptr[i+1] = a.ptr[i] + int64(len(idx[ptr[i]:end:len(idx)]))
	}
	first, last := int(ptr[0]), int(ptr[a.Len()])
	val = slice.Part(val, first, last)
	a.makeRoom(nil, a.Len(), Lanes+last-first, valuesForAll(a.ptr, val), false)
	a.number(Lanes, idx[first:last])
	for k := Lanes; k < len(a.val32); k++ {
		a.val32[k] = float32(val[k-Lanes])
	}
	for i := range a.scale {
		lo, hi := a.ptr[i], a.ptr[i+1]
		scale, _ := roundGo(a.val16[lo:hi], val[lo-Lanes:hi-Lanes])
		a.scale[i] = Single(scale)
	}
	return a
}

// valuesForAll returns the smallest way that suits every row. ptr is that of the copy.
func valuesForAll[V float](ptr []int64, val []V) Values {
	if !slices.ContainsFunc(val, func(v V) bool { return v != 1 }) {
		return Ones
	}
	values := Int16
	for i, end := range ptr[1:] {
		row := val[ptr[i]-Lanes : end-Lanes]
		largest := largestSize(row)
		if !(largest <= math.MaxFloat32) {
			panic("kernels: a value is NaN, or beyond the range of float32")
		}
		if largest > 0 && largest < leastScaled || largest > mostScaled || uneven(row, largest) {
			values = Float32
		}
	}
	return values
}
