//go:build !linux

package mmap

func preferHugePages(_, _ uintptr) {}
