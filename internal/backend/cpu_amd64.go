//go:build !purego

package backend

import (
	"github.com/klauspost/cpuid/v2"
	"golang.org/x/sys/cpu"
)

const native = AVX2

// Only package cpu heeds GODEBUG=cpu.avx2=off and its kin, as the standard library does.
func supported() bool {
	return cpuid.CPU.Supports(cpuid.AVX, cpuid.AVX2, cpuid.FMA3) && cpu.X86.HasAVX && cpu.X86.HasAVX2 && cpu.X86.HasFMA
}
