package mmap

import "unsafe"

const (
	hugePage = 2 << 20
	// largeBytes is about where small pages cost as much to fault in as a huge one.
	largeBytes = 128 << 10
)

// Large is make([]T, n) for a slice that is about to be filled. It asks for
// huge pages, since faulting in small ones costs more than the filling does.
func Large[T any](n int) []T {
	s := make([]T, n)
	if start, end := bounds(s); end-start >= largeBytes {
		// Rounding outward covers the pages that neighbouring slices share.
		preferHugePages(start&^(hugePage-1), (end+hugePage-1)&^(hugePage-1))
	}
	return s
}

// bounds returns the addresses at which s starts and ends.
func bounds[T any](s []T) (start, end uintptr) {
	start = uintptr(unsafe.Pointer(unsafe.SliceData(s)))
	return start, start + uintptr(len(s))*unsafe.Sizeof(s[0])
}
