//go:build !purego

package backend

import "golang.org/x/sys/cpu"

const hasAssembly = true

// Go's arm64 port itself requires NEON, so it is missing only if GODEBUG says so.
func detect() (supported []kind, preferred kind) {
	if cpu.Initialized && !cpu.ARM64.HasASIMD {
		return []kind{generic}, generic
	}
	return []kind{generic, neon}, neon
}
