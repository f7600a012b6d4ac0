//go:build race

package backend

import (
	"runtime"
	"unsafe"
)

// Race reports whether the race detector is on.
const Race = true

// Reads tells the race detector that assembly reads s.
func Reads[T any](s []T) {
	if len(s) > 0 {
		runtime.RaceReadRange(unsafe.Pointer(&s[0]), len(s)*int(unsafe.Sizeof(s[0])))
	}
}

// Writes tells the race detector that assembly writes s.
func Writes[T any](s []T) {
	if len(s) > 0 {
		runtime.RaceWriteRange(unsafe.Pointer(&s[0]), len(s)*int(unsafe.Sizeof(s[0])))
	}
}

// ReadsAt tells the race detector that assembly reads s at the indices idx.
func ReadsAt[T any](s []T, idx []int32) { each(s, idx, runtime.RaceRead) }

// WritesAt tells the race detector that assembly writes s at the indices idx.
func WritesAt[T any](s []T, idx []int32) { each(s, idx, runtime.RaceWrite) }

func each[T any](s []T, idx []int32, note func(unsafe.Pointer)) {
	for _, j := range idx {
		if j >= 0 && int(j) < len(s) {
			note(unsafe.Pointer(&s[j]))
		}
	}
}
