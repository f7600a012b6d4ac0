// Package bench is the parent of the module's experiments. Nothing imports it.
//
//   - race times the solver against LIBLINEAR and scikit-learn.
//   - reading times the reader and the whole command against theirs.
//   - rivals times the kernels against gonum, vek, Eigen and MKL.
//   - paper runs the paper's experiments, with the methods in baseline.
//   - gate fails if assembly is slower than the fallback.
package bench
