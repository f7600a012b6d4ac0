package filter

import (
	"slices"
	"unsafe"

	"github.com/anita/anita/internal/scratch"
)

// Slot finds a column's state.
type Slot = struct {
	// Key is the column's number plus one. Its top bit is set while the column is marked, so that the kernels do not find it.
	Key uint32
	// ScaledPlace is the place of the column's state, times placeScale. It is 0 in a free slot.
	ScaledPlace int32
	// Inverse is 1 divided by the column's unit: the scale by which the column's values are divided.
	Inverse float32
	// Usual is a running mean of the values' sizes, in units.
	Usual float32
}

const (
	markBit = 1 << 31
	// placeScale is the size of a Column in the units that assembly scales an index by.
	placeScale = 8
)

// Place returns the place of a slot's column, or 0 if it is free.
func Place(s *Slot) int32 { return int32(uint32(s.ScaledPlace) / placeScale) }

// Move tells a slot the new place of its column.
func Move(s *Slot, place int32) { s.ScaledPlace = place * placeScale }

func keyOf(column int32) uint32 { return uint32(column) + 1 }
func columnOf(s *Slot) int32    { return int32(s.Key&^markBit) - 1 }

// Marked reports whether a look-up stops at a slot's column.
func Marked(s *Slot) bool { return s.Key&markBit != 0 }

// Mark sets whether a look-up stops at a slot's column.
func Mark(s *Slot, stops bool) {
	s.Key &^= markBit
	if stops {
		s.Key |= markBit
	}
}

const (
	// PageColumns is the number of places in a page.
	PageColumns = 1 << 10

	bucketSlots = 1 << 12
	// A bucket splits when it is this full. Fuller ones make long searches, and at half, 2ⁿ columns would take twice the buckets.
	fullBucket = bucketSlots * 5 / 8
	// The low directoryBits of a column's hash choose its bucket, and the rest its first slot there.
	// The hash is so even that no 20 bits of it are shared by fullBucket columns.
	directoryBits = 20
	golden        = 0x9e3779b97f4a7c15
)

type (
	page   = [PageColumns]Column
	bucket = [bucketSlots]Slot
)

// Table holds the states of columns, and finds them by extendible hashing with linear probing.
// It grows by a page or a bucket at a time, and never moves one, so no call takes long.
type Table struct {
	pages     []*page
	bases     []uintptr // for assembly, by page: where place 0 would lie if the page went back so far
	directory []*bucket // a power of two of them; a bucket fills a run
	runs      []*run    // beside the directory

	moving       []Slot // those of a bucket that splits
	sparePages   slab[page]
	spareBuckets slab[bucket]
}

// run is the part of the directory that a bucket fills: 1/2^depth of it.
type run struct{ depth, used int }

// slab hands out memory that it takes several pieces at a time, which lets a command put it on huge pages.
type slab[T any] struct {
	free  []T
	taken int
}

func (s *slab[T]) take() *T {
	const mostPieces = 16 // a megabyte, which is cleared in 0.1 ms
	if len(s.free) == 0 {
		s.free = scratch.Large[T](min(1+s.taken/2, mostPieces))
	}
	piece := &s.free[0]
	s.free = s.free[1:]
	s.taken++
	return piece
}

// NewTable returns a table with one page.
func NewTable() (t Table) {
	t.directory, t.runs = []*bucket{t.spareBuckets.take()}, []*run{{}}
	t.AddPage()
	return t
}

// AddPage adds PageColumns places.
func (t *Table) AddPage() {
	p := t.sparePages.take()
	t.bases = append(t.bases, uintptr(unsafe.Pointer(p))-uintptr(len(t.pages))*unsafe.Sizeof(*p))
	t.pages = append(t.pages, p)
}

// KeepPages lets go of all pages but the first n.
func (t *Table) KeepPages(n int) {
	t.pages, t.bases = slices.Delete(t.pages, n, len(t.pages)), t.bases[:n]
}

// Column returns the state at a place.
func (t *Table) Column(place int32) *Column {
	return &t.pages[uint32(place)/PageColumns][uint32(place)%PageColumns]
}

func (t *Table) at(scaledPlace int32) *Column {
	return t.Column(int32(uint32(scaledPlace) / placeScale))
}

// home returns a column's position in the directory, and its first slot.
// Both are leading bits of one product, so that a range of columns hardly ever collides.
func (t *Table) home(column int32) (position int, first uint32) {
	hash := uint64(uint32(column)) * golden >> 32
	low := hash & (1<<directoryBits - 1)
	return int(low * uint64(len(t.directory)) >> directoryBits), uint32(hash >> directoryBits)
}

// search returns the number of a column's slot, or else of the free one where it belongs.
func search(b *bucket, at uint32, column int32) uint32 {
	for b[at%bucketSlots].Key&^markBit != keyOf(column) && b[at%bucketSlots].ScaledPlace != 0 {
		at++
	}
	return at % bucketSlots
}

// Find returns the slot of a column, or else a free one. It is valid until the next Insert or Delete.
func (t *Table) Find(column int32) *Slot {
	position, first := t.home(column)
	b := t.directory[position]
	return &b[search(b, first, column)]
}

// Insert returns the slot of a new column. The caller vouches that the place is within the pages, and not 0.
func (t *Table) Insert(column, place int32) *Slot {
	position, first := t.home(column)
	for t.runs[position].used >= fullBucket {
		t.split(column)
		position, _ = t.home(column)
	}
	t.runs[position].used++
	b := t.directory[position]
	s := &b[search(b, first, column)]
	s.Key, s.ScaledPlace = keyOf(column), place*placeScale
	return s
}

// split gives the upper half of the run of a column's bucket to a new bucket.
func (t *Table) split(column int32) {
	position, _ := t.home(column)
	old, oldRun := t.directory[position], t.runs[position]
	if len(t.directory) == 1<<oldRun.depth {
		t.directory, t.runs = doubled(t.directory), doubled(t.runs)
		position *= 2
	}
	oldRun.depth++
	length := len(t.directory) >> oldRun.depth
	upper := position&^(length-1) | length
	fresh, freshRun := t.spareBuckets.take(), &run{depth: oldRun.depth}
	for k := upper; k < upper+length; k++ {
		t.directory[k], t.runs[k] = fresh, freshRun
	}
	// The free slots are left out without a branch, which could not be predicted.
	t.moving = slices.Grow(t.moving[:0], bucketSlots)[:bucketSlots]
	moving, n := t.moving, 0
	for _, s := range old {
		moving[n] = s
		n += int(uint32(-s.ScaledPlace) >> 31)
	}
	*old, oldRun.used = bucket{}, 0
	for _, s := range moving[:n] {
		position, first := t.home(columnOf(&s))
		b := t.directory[position]
		b[search(b, first, columnOf(&s))] = s
		t.runs[position].used++
	}
}

func doubled[T any](s []T) []T {
	twice := make([]T, 2*len(s))
	for k := range twice {
		twice[k] = s[k/2]
	}
	return twice
}

// Delete frees the slot of a known column, and closes the gap in the searches that went past it.
func (t *Table) Delete(column int32) {
	position, first := t.home(column)
	b := t.directory[position]
	gap := search(b, first, column)
	for at := (gap + 1) % bucketSlots; b[at].ScaledPlace != 0; at = (at + 1) % bucketSlots {
		if _, first := t.home(columnOf(&b[at])); (at-first)%bucketSlots >= (at-gap)%bucketSlots {
			b[gap], gap = b[at], at
		}
	}
	b[gap] = Slot{}
	t.runs[position].used--
}
