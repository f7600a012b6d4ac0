package main

import "regexp"

// Users' floors files and saved runs may call a kernel by the package that had it in an earlier release.
var (
	wasInKernels = regexp.MustCompile(`^Kernel/vector\.((?:dot|squaredNorm|axpy|scale)F\d+)$`)
	wasInFused   = regexp.MustCompile(`^Kernel/(?:csr|dense|packed|vector)\.`)
)

// formerName returns what an earlier release called a benchmark.
func formerName(name string) string {
	name = wasInKernels.ReplaceAllString(name, "Kernel/kernels.$1")
	return wasInFused.ReplaceAllString(name, "Kernel/fused.")
}
