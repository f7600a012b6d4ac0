//go:build unix

package testkit

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

// fenced returns at least size bytes that lie between two unreadable pages.
func fenced(tb testing.TB, size int) []byte {
	tb.Helper()
	page := os.Getpagesize()
	size = (size/page + 1) * page
	all := Must(unix.Mmap(-1, 0, size+2*page, unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE))
	tb.Cleanup(func() { _ = unix.Munmap(all) })
	inner := all[page : page+size]
	if err := unix.Mprotect(inner, unix.PROT_READ|unix.PROT_WRITE); err != nil {
		tb.Fatal(err)
	}
	return inner
}
