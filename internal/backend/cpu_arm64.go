//go:build !purego

package backend

import "golang.org/x/sys/cpu"

const hasAssembly = true

// Go's arm64 port itself requires NEON, so it is missing only if GODEBUG says so.
func detect() (supported []string, preferred string) {
	if cpu.Initialized && !cpu.ARM64.HasASIMD {
		return []string{Generic}, Generic
	}
	return []string{Generic, NEON}, NEON
}
