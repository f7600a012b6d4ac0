package scratch

import (
	"sync/atomic"
	"unsafe"
)

const (
	hugePage = 2 << 20
	// largeBytes is about where small pages cost as much to fault in as a huge one.
	largeBytes = 128 << 10
)

var ownsHeap atomic.Bool

// OwnHeap lets Large ask for huge pages on the Go heap. That outlasts a call
// and changes the whole process, so only a program's main may decide it.
func OwnHeap() { ownsHeap.Store(true) }

// Large is make([]T, n) for a slice that is about to be filled. Faulting in
// small pages costs more than the filling does, so see OwnHeap.
func Large[T any](n int) []T {
	s := make([]T, n)
	if start, end := bounds(s); end-start >= largeBytes && ownsHeap.Load() {
		// Rounding outward covers the pages that neighbouring slices share.
		preferHugePages(start&^(hugePage-1), (end+hugePage-1)&^(hugePage-1))
	}
	return s
}

// PreferHugePages advises the system on memory that the caller has mapped itself.
func PreferHugePages(mapping []byte) { preferHugePages(bounds(mapping)) }

// bounds returns the addresses at which s starts and ends.
func bounds[T any](s []T) (start, end uintptr) {
	start = uintptr(unsafe.Pointer(unsafe.SliceData(s)))
	return start, start + uintptr(len(s))*unsafe.Sizeof(s[0])
}
