// Package kernels has the inner loops of sparse logistic regression, as AVX2,
// AVX-512 and NEON assembly, and as pure Go.
//
// To learn a row at a time, start at [AdaGrad] or [FTRL]. For passes over a matrix, see [LogisticGradient], [Pack] and [Compress].
//
// Each function is documented by the Go loop that it equals, and:
//
//   - panics on unequal lengths or a bad index, and touches nothing outside
//     its slices;
//   - allocates nothing and lets no argument escape, but for [Pack], [Compress], [Compress32],
//     a Reset that grows, and what a method says that it borrows from a pool;
//   - cuts long inputs into short calls, between which the garbage
//     collector can stop it.
//
// An output may be the very same slice as an input of the dense and logistic
// functions. Any other overlap gives unspecified numbers.
//
// # Accuracy
//
// The back ends add in different orders and may fuse a multiplication with an
// addition, so their last bits differ. One back end always gives the same bits.
// A sum of n terms is within (n+2)·u·Σ|term| of exact, where u is 2⁻⁵³ for
// float64 and 2⁻²⁴ for float32. The logistic functions are within 4 ulp
// wherever the result is a normal number; a smaller one may be zero.
// Those bounds hold for any length, and for all finite arguments whose terms and sums neither
// overflow nor underflow. Otherwise the result is ±Inf, NaN or zero, as the documented loop's is.
// [Compact], [AdaGrad] and [FTRL] state their own ranges and bounds.
//
// # Back ends
//
// The fastest back end that the CPU can run is chosen once, at start-up. The
// environment variable ANITA_BACKEND=generic|avx2|avx512|neon overrides the choice,
// and the build tag purego leaves the assembly out. The back end avx512 has 512-bit
// code for the logistic functions, and otherwise runs that of avx2.
package kernels

import "github.com/anita/anita/internal/backend"

// Backend returns the back end in use: "avx2", "avx512", "neon" or "generic".
// The error is not nil if ANITA_BACKEND names one that cannot run here;
// the fastest that can is then in use.
func Backend() (name string, err error) { return backend.Name(), backend.Err() }
