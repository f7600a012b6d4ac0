//go:build (!amd64 && !arm64) || purego

package backend

const hasAssembly = false

func detect() (supported []kind, preferred kind) { return []kind{generic}, generic }
