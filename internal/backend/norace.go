//go:build !race

package backend

// Race reports whether the race detector is on.
const Race = false

// Reads does nothing without the race detector.
func Reads[T any]([]T) {}

// Writes does nothing without the race detector.
func Writes[T any]([]T) {}

// ReadsAt does nothing without the race detector.
func ReadsAt[T any]([]T, []int32) {}

// WritesAt does nothing without the race detector.
func WritesAt[T any]([]T, []int32) {}
