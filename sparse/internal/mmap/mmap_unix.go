//go:build unix

// Package mmap maps files and scratch memory, or reads and allocates them
// where the system cannot map.
package mmap

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/anita/anita/internal/scratch"
)

// File returns the first size bytes of f, read-only.
func File(f *os.File, size int) ([]byte, error) {
	return unix.Mmap(int(f.Fd()), 0, size, unix.PROT_READ, unix.MAP_SHARED)
}

// Scratch returns zeroed memory that Free gives back to the system at once.
func Scratch(size int) ([]byte, error) {
	b, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	scratch.PreferHugePages(b)
	return b, err
}

// Blank puts zeros in the place of what File returned, and lets go of the file.
func Blank(b []byte) error {
	_, err := unix.MmapPtr(-1, 0, unsafe.Pointer(&b[0]), uintptr(len(b)), unix.PROT_READ, unix.MAP_ANON|unix.MAP_PRIVATE|unix.MAP_FIXED)
	return err
}

// Free releases what File or Scratch returned.
func Free(b []byte) error { return unix.Munmap(b) }
