//go:build (!amd64 && !arm64) || purego

package backend

const hasAssembly = false

func detect() (supported []string, preferred string) { return []string{Generic}, Generic }
