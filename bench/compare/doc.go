// Package compare is the parent of the comparisons with peers. They are a module of
// their own, so that users do not inherit what they link. The Makefile builds and runs them.
//
//   - race times the solver against LIBLINEAR and scikit-learn.
//   - reading times the reader and the whole command against theirs.
//   - rivals times the kernels against gonum, vek, Eigen and MKL.
//   - paper runs the paper's experiments, with the methods in baseline.
package compare
