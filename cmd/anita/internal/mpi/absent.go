//go:build !mpi

package mpi

import "errors"

var errAbsent = errors.New("this build has no MPI; install libopenmpi-dev or MPICH, and build with: go build -tags mpi ./cmd/anita")

// Start fails.
func Start() (*World, error) { return nil, errAbsent }

// Sum fails.
func (*World) Sum([]float64) error { return errAbsent }

// Finish does nothing.
func (*World) Finish() {}

// Abort does nothing.
func (*World) Abort(int) {}
