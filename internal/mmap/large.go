package mmap

import "unsafe"

// Large is make([]T, n) for a slice that is about to be filled. It asks for
// huge pages, since faulting in small ones costs more than the filling does.
func Large[T any](n int) []T {
	s := make([]T, n)
	preferHugePages(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), n*int(unsafe.Sizeof(s[0]))))
	return s
}
