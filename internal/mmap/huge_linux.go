package mmap

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const hugePage = 2 << 20

// preferHugePages advises the whole huge pages that lie within b.
func preferHugePages(b []byte) {
	skip := int(-uintptr(unsafe.Pointer(unsafe.SliceData(b))) % hugePage)
	if size := (len(b) - skip) / hugePage * hugePage; size > 0 {
		_ = unix.Madvise(b[skip:skip+size], unix.MADV_HUGEPAGE) // only a hint
	}
}
