// Package anita is the root of a module for sparse logistic regression on
// generated SIMD kernels. It holds no code; import one of these:
//
//   - [github.com/anita/anita/model] trains, applies and stores classifiers.
//   - [github.com/anita/anita/solver] fits to a proven accuracy: by ANITA,
//     or by default by whichever of its four methods suits the data.
//   - [github.com/anita/anita/online] learns from a stream, with nothing to tune.
//   - [github.com/anita/anita/sparse] holds CSR matrices and their file formats.
//   - [github.com/anita/anita/kernels] has the AVX2, AVX-512 and NEON kernels,
//     for use in any training loop.
package anita

//go:generate go run -C asm .
