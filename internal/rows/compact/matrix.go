// Package compact holds rounded copies of sparse rows, and the float32 kernels on them.
//
// A value is an int16 under one scale for its row, or a float32 where that is too coarse,
// and rows of ones have none. An index has 16 bits where the columns allow.
// The rows lie end to end as in CSR, and kernels take them eight entries at a time.
package compact

import (
	"unsafe"

	"github.com/anita/anita/internal/slice"
)

// Lanes is the number of entries that a kernel takes at a time, and the most rows in a step.
// Its last group of a row reaches back, so that many spare entries come before the first row.
const Lanes = 8

// Sinks is the number of leading columns that a folded matrix keeps at zero.
// With fewer, the additions to them wait for each other.
const Sinks = 16

// Assembly cannot be preempted, so a call gets about this much: some 50 µs if most accesses miss the cache.
const (
	callEntries = 8 << 10
	callRows    = 128
	// A row cannot be cut, so beyond this length it runs as Go.
	mostEntries = 8 * callEntries
)

// layout is the types of the indices and the values. The generator numbers them alike.
type layout int

const (
	shortOnes layout = iota
	shortInt16
	longOnes
	longInt16
	longFloat32
)

// Matrix is a compact matrix. Once built it never changes, and every index in it is below Cols.
type Matrix struct {
	Cols int
	// Own, unless nil, says that the matrix is folded. Row i then has one more entry, Own[i], in the
	// column Cols − Len() + i, and its entries in the first Sinks columns count for nothing.
	// Steps and sweeps follow this. Products leave it to their caller.
	Own []float64

	layout layout
	ptr    []int64
	// One kind of indices is set, and at most one kind of values.
	idx16 []uint16
	idx32 []int32
	val16 []int16
	val32 []float32
	scale []float32 // by row, for val16
}

// Len returns the number of rows.
func (a *Matrix) Len() int { return max(len(a.ptr)-1, 0) }

// Entries returns the number of non-zeros.
func (a *Matrix) Entries() int { return int(a.ptr[a.Len()]) - Lanes }

// Bytes returns the size of the indices and the values.
func (a *Matrix) Bytes() int { return 2*(len(a.idx16)+len(a.val16)) + 4*(len(a.idx32)+len(a.val32)) }

// StoredScale returns what row i's stored values are to be multiplied by.
func (a *Matrix) StoredScale(i int) float32 { return slice.OrOne(a.scale, i) }

func (a *Matrix) sinks() int {
	if a.Own == nil {
		return 0
	}
	return Sinks
}

// pointers returns the arguments that give assembly the rows.
func (a *Matrix) pointers() (idx, val *byte, kind int) {
	idx, val = address(a.idx32), address(a.val16)
	if a.layout <= shortInt16 {
		idx = address(a.idx16)
	}
	if a.layout == longFloat32 {
		val = address(a.val32)
	}
	return idx, val, int(a.layout)
}

func address[T any](s []T) *byte { return (*byte)(unsafe.Pointer(unsafe.SliceData(s))) }

// InRange reports whether float32 has room for the work on a row of the given squared length.
func InRange(square float64) bool { return square > 1e-16 && square < 1e16 }
