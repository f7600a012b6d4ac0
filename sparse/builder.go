package sparse

import (
	"fmt"
	"slices"
)

// Builder makes a matrix row by row. The zero value is ready to use.
type Builder struct {
	// SumRepeats lets a row name a column more than once, as hashed features do.
	// Its values are added up.
	SumRepeats bool

	m       Matrix
	scratch []int32
	entries []entry
	ones    []float64
}

// Grow makes room for that many more rows and non-zeros.
func (b *Builder) Grow(rows, nonZeros int) {
	a := &b.m.csr
	a.Ptr, a.Idx, a.Val = grow(a.Ptr, rows+1), grow(a.Idx, nonZeros), grow(a.Val, nonZeros)
}

// grow doubles, where append would add a quarter and leave five times the garbage.
func grow[T any](s []T, n int) []T {
	if n <= cap(s)-len(s) {
		return s
	}
	return append(make([]T, 0, max(len(s)+n, 2*len(s))), s...)
}

// Reset empties the builder and keeps its memory. The matrices that it has
// returned must not be used afterwards.
func (b *Builder) Reset() {
	a := &b.m.csr
	a.Ptr, a.Idx, a.Val, b.m.cols = a.Ptr[:0], a.Idx[:0], a.Val[:0], 0
}

// AddRow appends a copy of a row, under the rules of [New].
// A row that is refused leaves the builder as it was.
func (b *Builder) AddRow(idx []int32, val []float64) error {
	if val == nil {
		b.ones = ones(b.ones, len(idx))
		val = b.ones
	}
	if len(idx) != len(val) {
		return fmt.Errorf("row %d: %d indices but %d values", b.m.Rows(), len(idx), len(val))
	}
	b.Grow(1, len(idx))
	a := b.m.csr
	start := len(a.Idx)
	if b.SumRepeats {
		a.Idx, a.Val = b.appendSums(a.Idx, a.Val, idx, val)
	} else {
		a.Idx, a.Val = append(a.Idx, idx...), append(a.Val, val...)
	}
	if err := checkRow(a.Idx[start:], a.Val[start:], MaxColumns, &b.scratch); err != nil {
		return fmt.Errorf("row %d: %w", b.m.Rows(), err)
	}
	if len(a.Ptr) == 0 {
		a.Ptr = append(a.Ptr, 0)
	}
	a.Ptr = append(a.Ptr, int64(len(a.Idx)))
	b.m.csr = a
	if len(idx) > 0 {
		b.m.cols = max(b.m.cols, int(slices.Max(idx))+1)
	}
	return nil
}

// appendSums appends a row in column order, each column once, and without zeros.
func (b *Builder) appendSums(toIdx []int32, toVal []float64, idx []int32, val []float64) ([]int32, []float64) {
	b.entries = sortedEntries(b.entries, idx, val)
	var sum float64
	for k, e := range b.entries {
		sum += e.value
		if k+1 < len(b.entries) && b.entries[k+1].column == e.column {
			continue
		}
		if sum != 0 {
			toIdx, toVal = append(toIdx, e.column), append(toVal, sum)
		}
		sum = 0
	}
	return toIdx, toVal
}

// Matrix returns the rows added so far, with as many columns as they need.
// It shares the builder's memory, and stays valid until Reset.
func (b *Builder) Matrix() *Matrix {
	m := b.m
	return &m
}

// HashColumn returns the column, below 2^bits, of a named feature. It is the same
// in every release and on every machine: the top bits of the name's 64-bit FNV-1a
// hash after SplitMix64's final mixing. It panics unless bits is from 1 to 30.
func HashColumn[S string | []byte](name S, bits int) int32 {
	if bits < 1 || bits > 30 {
		panic(fmt.Sprintf("sparse: %d bits for a hashed column; it takes 1 to 30", bits))
	}
	h := uint64(0xcbf29ce484222325)
	for i := range len(name) {
		h = (h ^ uint64(name[i])) * 0x100000001b3
	}
	return topBits(h, bits)
}

// CrossColumn returns the column, below 2^bits, of the pair of two columns, in that order. It is the same in every release and on
// every machine: the top bits of SplitMix64's first number from the seed 2³²·a + b. It panics unless bits is from 1 to 30.
func CrossColumn(a, b int32, bits int) int32 {
	if bits < 1 || bits > 30 {
		panic("sparse: a crossed column takes 1 to 30 bits") // a constant, so that calls are inlined
	}
	return topBits(uint64(uint32(a))<<32+uint64(uint32(b))+0x9e3779b97f4a7c15, bits)
}

// topBits returns the top bits of h after SplitMix64's final mixing, whose last step does not reach them.
func topBits(h uint64, bits int) int32 {
	h = (h ^ h>>30) * 0xbf58476d1ce4e5b9
	h = (h ^ h>>27) * 0x94d049bb133111eb
	return int32(h >> (64 - bits))
}
