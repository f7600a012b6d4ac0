// Package sparse holds matrices in compressed sparse row (CSR) form, and reads
// and writes them as LIBSVM text and as binary files that can be mapped.
//
// Package [github.com/anita/anita/sparse/datafile] opens a file of any
// supported kind by its content, xz, zstd and SciPy's npz included.
package sparse

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/anita/anita/kernels"
)

// MaxColumns is the most columns that a matrix can have.
const MaxColumns = math.MaxInt32

// Matrix is a valid CSR matrix with zero-based columns. It is never changed,
// so any number of goroutines may use it. The zero value has no rows.
type Matrix struct {
	csr     kernels.CSR
	cols    int
	mapping *mapping // nil unless it lies in a file
}

// New checks the caller's slices and wraps them without copying; they must
// not change afterwards. Row i has the columns idx[ptr[i]:ptr[i+1]], in any
// order but each once, and the finite values in the same part of val.
// A nil val means that every value is 1; the matrix then stores ones.
func New(cols int, ptr []int64, idx []int32, val []float64) (*Matrix, error) {
	if val == nil {
		val = ones(nil, len(idx))
	}
	switch {
	case cols < 0 || int64(cols) > MaxColumns:
		return nil, fmt.Errorf("%d columns; a matrix has 0 to %d", cols, MaxColumns)
	case len(ptr) == 0 || ptr[0] != 0:
		return nil, errors.New("the row pointers must start with 0")
	case len(idx) != len(val):
		return nil, fmt.Errorf("%d indices but %d values", len(idx), len(val))
	}
	var scratch []int32
	for i, end := range ptr[1:] {
		if end < ptr[i] || end > int64(len(idx)) {
			return nil, fmt.Errorf("row %d: its pointers %d and %d fall, or pass the %d entries", i, ptr[i], end, len(idx))
		}
		if err := checkRow(idx[ptr[i]:end], val[ptr[i]:end], cols, &scratch); err != nil {
			return nil, fmt.Errorf("row %d: %w", i, err)
		}
	}
	end := ptr[len(ptr)-1]
	return &Matrix{csr: kernels.CSR{Ptr: ptr, Idx: idx[:end], Val: val[:end]}, cols: cols}, nil
}

// ones returns n ones, reusing buf, which holds only ones.
func ones(buf []float64, n int) []float64 {
	if n > cap(buf) {
		buf = slices.Repeat([]float64{1}, max(n, 2*cap(buf)))
	}
	return buf[:n]
}

func checkRow(idx []int32, val []float64, cols int, scratch *[]int32) error {
	sorted, last := true, int32(-1)
	for k, j := range idx {
		if j < 0 || int(j) >= cols {
			return fmt.Errorf("column %d is outside 0 to %d", j, cols-1)
		}
		if !finite(val[k]) {
			return fmt.Errorf("column %d has the value %v; values must be finite", j, val[k])
		}
		sorted, last = sorted && j > last, j
	}
	if sorted {
		return nil
	}
	*scratch = append((*scratch)[:0], idx...)
	slices.Sort(*scratch)
	for k, j := range (*scratch)[1:] {
		if j == (*scratch)[k] {
			return fmt.Errorf("column %d is repeated; add its values up first", j)
		}
	}
	return nil
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

type entry struct {
	column int32
	value  float64
}

// sortedEntries returns a row in column order, reusing buf.
func sortedEntries(buf []entry, idx []int32, val []float64) []entry {
	buf = buf[:0]
	for k, j := range idx {
		buf = append(buf, entry{j, val[k]})
	}
	slices.SortFunc(buf, func(a, b entry) int { return cmp.Compare(a.column, b.column) })
	return buf
}

// Rows returns the number of rows. A matrix whose data set was closed has none.
func (m *Matrix) Rows() int { return max(len(m.CSR().Ptr)-1, 0) }

// Cols returns the number of columns.
func (m *Matrix) Cols() int { return m.cols }

// NonZeros returns the number of stored entries.
func (m *Matrix) NonZeros() int {
	if m.Rows() == 0 {
		return 0
	}
	return len(m.csr.Idx) - int(m.csr.Ptr[0])
}

// Row returns the columns and values of row i. They must not be changed.
func (m *Matrix) Row(i int) (idx []int32, val []float64) {
	lo, hi := m.csr.Ptr[i], m.csr.Ptr[i+1]
	return m.csr.Idx[lo:hi:hi], m.csr.Val[lo:hi:hi]
}

// Slice returns the rows from lo to hi−1, without copying them. It panics if they are out of range.
func (m *Matrix) Slice(lo, hi int) *Matrix {
	window := *m
	if a := m.CSR(); lo != 0 || hi != m.Rows() {
		ptr := a.Ptr[lo : hi+1 : len(a.Ptr)]
		end := ptr[hi-lo]
		window.csr = kernels.CSR{Ptr: ptr, Idx: a.Idx[:end], Val: a.Val[:end]}
	}
	return &window
}

// CSR returns the matrix's own slices, for the kernels. They must not be changed.
// After [Matrix.Slice], the first pointer need not be 0.
func (m *Matrix) CSR() kernels.CSR {
	if m.mapping != nil && m.mapping.closed.Load() {
		return kernels.CSR{}
	}
	return m.csr
}

// Mapped reports whether the matrix lies in a mapped file. It may then be
// larger than memory, and should not be copied.
func (m *Matrix) Mapped() bool { return m.mapping != nil && !m.mapping.closed.Load() }
