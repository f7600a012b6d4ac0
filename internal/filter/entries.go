package filter

import (
	"math"
	"unsafe"

	"github.com/anita/anita/internal/backend"
)

const (
	// spare addresses follow the last. The kernels read them, only to prefetch.
	spare = 128
	// Adding unitLift and taking it away rounds a value to a multiple of about 1e-10. Its square then cannot be subnormal, which is slow.
	unitLift = 0x1p-10
)

// Entries are the non-zeros of some rows. Their owner sets the values. A Table finds their columns, and puts the values in units.
type Entries struct {
	Values       []float32
	scaledPlaces []int32   // Slot.ScaledPlace of each entry's column
	addresses    []uintptr // of each entry's Column, for assembly
	// Learn fetches from these addresses on, while it waits for its arithmetic.
	nextIdx, nextVal uintptr
}

// span is the entries of one row.
type span struct {
	values       []float32
	scaledPlaces []int32
}

func (e *Entries) span(lo, hi int) span { return span{e.Values[lo:hi], e.scaledPlaces[lo:hi]} }

// Reserve makes room for n entries. What they hold is arbitrary.
func (e *Entries) Reserve(n int) {
	if len(e.addresses) < n+spare {
		e.Values, e.scaledPlaces, e.addresses = make([]float32, 2*n), make([]int32, 2*n), make([]uintptr, 2*n+spare)
	}
}

// Expect says which non-zeros are likely to be taken next.
func (e *Entries) Expect(idx []int32, val []float64) {
	own := uintptr(unsafe.Pointer(unsafe.SliceData(e.addresses))) // prefetching an unmapped address is slow
	e.nextIdx, e.nextVal = own, own
	if len(val) > 0 {
		e.nextIdx, e.nextVal = uintptr(unsafe.Pointer(&idx[0])), uintptr(unsafe.Pointer(&val[0]))
	}
}

// Place returns the place of the column of entry k.
func (e *Entries) Place(k int) int32 { return e.scaledPlaces[k] / placeScale }

// Set makes entry k a value, in units, of the column at a place.
func (t *Table) Set(e *Entries, k int, place int32, units float32) {
	e.Values[k], e.scaledPlaces[k], e.addresses[k] = units, place*placeScale, uintptr(unsafe.Pointer(t.Column(place)))
}

// Round readies values in units for the kernels. It reports whether all are within ±Clip. If not, the caller must clip them.
func Round(values []float32) (within bool) {
	if backend.SIMD() && len(values) <= mostEntries {
		return roundF32(values) == 0
	}
	return roundGo(values)
}

func roundGo(values []float32) (within bool) {
	var largest uint32 // sizes are ordered as their bits are, and NaN comes last
	for k, units := range values {
		rounded := float32(units+unitLift) - unitLift
		values[k], largest = rounded, max(largest, math.Float32bits(rounded)<<1)
	}
	return largest <= math.Float32bits(Clip)<<1
}
