// Package mpi runs the command as one rank of an MPI job. The build tag mpi links
// the system's library; without it, Start says how to get such a build.
package mpi

// World is all ranks of the job. It implements solver.Shards.
type World struct{ rank, size int }

// Index returns this rank.
func (w *World) Index() int { return w.rank }

// Count returns the number of ranks.
func (w *World) Count() int { return w.size }
