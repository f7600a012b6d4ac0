package testkit

import (
	"testing"
	"unsafe"
)

// Fenced returns a copy of s that touches an unreadable page: at its start, or
// at its end, which also misaligns it.
func Fenced[T any](tb testing.TB, s []T, atEnd bool) []T {
	tb.Helper()
	size := len(s) * int(unsafe.Sizeof(*new(T)))
	mem := fenced(tb, size)
	if atEnd && size > 0 {
		mem = mem[len(mem)-size:]
	}
	out := unsafe.Slice((*T)(unsafe.Pointer(&mem[0])), len(s))
	copy(out, s)
	return out
}
