//go:build !purego

package backend

import (
	"github.com/klauspost/cpuid/v2"
	"golang.org/x/sys/cpu"
)

const hasAssembly = true

// detect asks two packages. Both check that the system saves the registers,
// and only package cpu heeds GODEBUG=cpu.avx2=off and its kin, as the standard library does.
func detect() (supported []string, preferred string) {
	x := cpu.X86
	hasAVX512 := x.HasAVX512F && x.HasAVX512DQ && x.HasAVX512VL && x.HasBMI2
	switch {
	case !cpuid.CPU.Supports(cpuid.AVX, cpuid.AVX2, cpuid.FMA3) || !x.HasAVX || !x.HasAVX2 || !x.HasFMA:
		return []string{Generic}, Generic
	case !cpuid.CPU.Supports(cpuid.AVX512F, cpuid.AVX512DQ, cpuid.AVX512VL) || !hasAVX512:
		return []string{Generic, AVX2}, AVX2
	case !cpuid.CPU.Supports(cpuid.AVX512VBMI2): // VBMI2 came with Ice Lake and Zen 4; on earlier CPUs, AVX-512 slows the whole core
		return []string{Generic, AVX2, AVX512}, AVX2
	}
	return []string{Generic, AVX2, AVX512}, AVX512
}
