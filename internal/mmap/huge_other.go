//go:build !linux

package mmap

func preferHugePages([]byte) {}
