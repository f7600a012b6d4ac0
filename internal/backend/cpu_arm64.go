//go:build !purego

package backend

const native = NEON

// Go's arm64 port itself requires NEON, and cpuid cannot see it on every OS.
func supported() bool { return true }
