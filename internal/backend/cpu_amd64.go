//go:build !purego

package backend

import "github.com/klauspost/cpuid/v2"

const native = AVX2

func supported() bool { return cpuid.CPU.Supports(cpuid.AVX, cpuid.AVX2, cpuid.FMA3) }
