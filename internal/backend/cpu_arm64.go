//go:build !purego

package backend

import "golang.org/x/sys/cpu"

const native = NEON

// Go's arm64 port itself requires NEON, so this is false only if GODEBUG says so,
// or package cpu could not find out.
func supported() bool { return cpu.ARM64.HasASIMD || !cpu.Initialized }
