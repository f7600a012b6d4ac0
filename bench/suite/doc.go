// Package suite has a benchmark for every generated kernel and for whole ANITA fits,
// each on every back end. make bench runs it, and bench/gate judges the results.
package suite
