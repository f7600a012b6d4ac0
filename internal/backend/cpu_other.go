//go:build (!amd64 && !arm64) || purego

package backend

const native = ""

func supported() bool { return false }
