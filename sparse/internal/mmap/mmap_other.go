//go:build !unix

package mmap

import "os"

// File returns a copy of the first size bytes of f.
func File(f *os.File, size int) ([]byte, error) {
	b := make([]byte, size)
	_, err := f.ReadAt(b, 0)
	return b, err
}

// Scratch returns zeroed memory.
func Scratch(size int) ([]byte, error) { return make([]byte, size), nil }

// Blank does nothing, since no file is held.
func Blank([]byte) error { return nil }

// Free leaves the memory to the garbage collector.
func Free([]byte) error { return nil }
