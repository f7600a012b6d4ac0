// Package columns numbers the columns that occur in data, so that memory can
// follow how many there are and not how high their indices go.
//
// A Subset is a table over all columns, for when they are few enough. Rank serves a whole matrix without
// such a table, a Numbering serves one row at a time, and an Index finds the columns of a finished list.
package columns

import (
	"context"
	"math"
	"math/bits"
	"slices"
	"sync"

	"github.com/anita/anita/internal/poll"
	"github.com/anita/anita/internal/rows/csr"
	"github.com/anita/anita/internal/slice"
)

// Index gives each column of a list its place there. Any number of goroutines may use it.
//
// It is a cuckoo table: a column has two slots, and one of them holds its place. So a search has
// no branch to mispredict, and the table takes 6 bytes a column, or 10 beyond 65,536 columns.
// A rising list that has one in censusShare of the columns needs no table: its census is as small, and far quicker to make.
type Index struct {
	list []int32
	// One of the two is set, unless the list is empty or has a census instead. A free slot holds the place 0.
	short []uint16
	long  []uint32
	salt  uint64 // an odd factor that scatters the columns

	quick     *census // beside slots it serves MulVec, which makes it; nil if the list has none
	quickOnce sync.Once

	touched uint32 // keeps the compiler from dropping the loads that fill makes ahead
}

type place interface{ uint16 | uint32 }

// The slots for every two columns. With fewer, columns evict each other for long; four would fill the table.
const shortSlots, longSlots = 6, 5

// A census takes 2 bits for every column up to the last, so 8 bytes for each of a list with one in censusShare.
const censusShare = 32

// Of returns the index that numbers the columns of list in turn. It takes list over,
// and returns nil if a column is repeated or ctx ends.
func Of(ctx context.Context, list []int32) *Index {
	x := &Index{list: slices.Clip(list), salt: golden}
	ok, n := distinct(list), len(list)
	if ok && n > 0 && int(list[n-1])/censusShare < n {
		x.quick = newCensus(list)
	}
	switch {
	case !ok, x.quick != nil:
	case n > math.MaxUint16:
		x.long = make([]uint32, n/2*longSlots)
		ok = fill(ctx, x, x.long)
	case n > 0:
		x.short = make([]uint16, (n/2+2)*shortSlots)
		ok = fill(ctx, x, x.short)
	}
	if !ok {
		return nil
	}
	return x
}

// slotsOf returns the two slots of a column, in a table of the given size.
func slotsOf(column int32, salt uint64, size int) (first, second uint64) {
	high, low := bits.Mul64(uint64(uint32(column))^salt, salt)
	hash := high ^ low
	return (hash >> 32) * uint64(size) >> 32, uint64(uint32(hash)) * uint64(size) >> 32
}

// fill tries one salt after another until every column has a slot. It returns false if ctx ends.
func fill[P place](ctx context.Context, x *Index, slots []P) bool {
	var meter poll.Meter
	for lo := 1; lo < len(x.list); {
		hi := min(lo+ahead, len(x.list))
		if meter.Ended(ctx, ahead) {
			return false
		}
		for at := lo; at < hi && x.long != nil; at++ {
			first, second := slotsOf(x.list[at], x.salt, len(slots))
			x.touched += uint32(slots[first] + slots[second])
		}
		if insert(x, slots, lo, hi) {
			lo = hi
		} else {
			slice.Clear(slots)
			x.salt, lo = x.salt*golden+2, 1
		}
	}
	return true
}

// insert gives slots to the places from lo to hi−1, and reports whether it could.
// Place 0 needs none, since every free slot holds it. So its first slot is merely kept free.
func insert[P place](x *Index, slots []P, lo, hi int) bool {
	kept, _ := slotsOf(x.list[0], x.salt, len(slots))
	for at := lo; at < hi; at++ {
		first, second := slotsOf(x.list[at], x.salt, len(slots))
		if slots[first] != 0 {
			first = second
		}
		if slots[first] == 0 && first != kept {
			slots[first] = P(at)
		} else if !evict(x, slots, P(at), first, kept) {
			return false
		}
	}
	return true
}

// distinct reports whether no column of list is repeated.
func distinct(list []int32) bool {
	if !slices.IsSorted(list) {
		list = slices.Sorted(slices.Values(list))
	}
	for at := 1; at < len(list); at++ {
		if list[at] == list[at-1] {
			return false
		}
	}
	return true
}

// evict puts a place in a slot, whose holder moves to its other slot, and so on. It reports whether that has ended.
func evict[P place](x *Index, slots []P, moving P, slot, kept uint64) bool {
	const patience = 500
	for range patience {
		if slot != kept {
			moving, slots[slot] = slots[slot], moving
		}
		if moving == 0 {
			return true
		}
		first, second := slotsOf(x.list[moving], x.salt, len(slots))
		slot ^= first ^ second
	}
	return false
}

// List returns the columns by number.
func (x *Index) List() []int32 { return x.list }

// nearest returns the place of a column if it has one, and otherwise some other place.
func nearest[P place](column int32, list []int32, slots []P, salt uint64) int {
	first, second := slotsOf(column, salt, len(slots))
	at, other := int(slots[first]), int(slots[second])
	return at + (other-at)&differ(list[at], column)
}

// differ returns all ones if a and b differ, and otherwise zero.
func differ(a, b int32) int { return int(-int64(uint32(a^b)) >> 63) }

// Find returns the number of a column, or −1.
func (x *Index) Find(column int32) int32 {
	var at int
	switch {
	case x.short != nil:
		at = nearest(column, x.list, x.short, x.salt)
	case x.long != nil:
		at = nearest(column, x.list, x.long, x.salt)
	case len(x.list) > 0 && uint32(column) < x.quick.width:
		at, keep := find(x.quick.words, uint32(column))
		return int32(at) | ^int32(keep)
	default:
		return -1
	}
	return int32(at | differ(x.list[at], column))
}

// FindEach replaces each column by its number, or −1. It is quickest if they rise.
func (x *Index) FindEach(columns []int32) {
	// For more than one in walkRatio of the list's columns, a walk along it spares nearly all of the slots' cache misses.
	const walkRatio = 10
	var walked []int32
	if walkRatio*len(columns) >= len(x.list) {
		walked = x.list
	}
	var cursor int
	for batch := range slices.Chunk(columns, ahead) {
		if walked == nil && x.long != nil {
			touch(x, x.long, batch)
		}
		for k, column := range batch {
			for cursor < len(walked) && walked[cursor] < column {
				cursor++
			}
			batch[k] = int32(cursor)
			if cursor == len(walked) || walked[cursor] != column {
				batch[k] = x.Find(column)
			}
		}
	}
}

// The slots of this many columns are read ahead, so that their cache misses overlap.
const ahead = 64

// touch reads the slots of some columns, and the list where those point.
//
//go:noinline
func touch[P place](x *Index, slots []P, columns []int32) (sum int32) {
	var places [2 * ahead]P
	for k, column := range columns {
		first, second := slotsOf(column, x.salt, len(slots))
		places[2*k], places[2*k+1] = slots[first], slots[second]
	}
	for _, at := range places[:2*len(columns)] {
		sum += x.list[at]
	}
	return sum
}

// Dot returns the dot product of a row and w, which has a weight for each number.
// Columns without a number count as zero. A nil val means that every value is 1.
func (x *Index) Dot(idx []int32, val, w []float64) float64 {
	switch {
	case x.short != nil:
		return dot(idx, val, w, x.list, x.short, x.salt)
	case x.long != nil:
		return dot(idx, val, w, x.list, x.long, x.salt)
	case len(x.list) > 0:
		return x.quick.dot(idx, val, w)
	}
	return 0
}

// MulVec sets dst[i] to Dot of row i. Its first call allocates.
func (x *Index) MulVec(dst []float64, rows csr.Rows, w []float64) {
	x.quickOnce.Do(func() {
		if x.quick == nil {
			x.quick = newCensus(x.list)
		}
	})
	for i := range dst {
		if idx, val := rows.Row(i); x.quick != nil {
			dst[i] = x.quick.dot(idx, val, w)
		} else {
			dst[i] = x.Dot(idx, val, w)
		}
	}
}

func dot[P place](idx []int32, val, w []float64, list []int32, slots []P, salt uint64) (sum float64) {
	w = w[:len(list)]
	for k, column := range idx {
		first, second := slotsOf(column, salt, len(slots))
		at, other := int(slots[first]), int(slots[second])
		at += (other - at) & differ(list[at], column)
		term := w[at]
		if val != nil {
			term *= val[k]
		}
		sum += math.Float64frombits(math.Float64bits(term) &^ uint64(differ(list[at], column)))
	}
	return sum
}
