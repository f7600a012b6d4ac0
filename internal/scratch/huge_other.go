//go:build !linux

package scratch

func preferHugePages(_, _ uintptr) {}
