//go:build mpi

package mpi

/*
#cgo pkg-config: mpi
#include <mpi.h>

// MPI's handles are macros, which cgo cannot use.

static int start(int *rank, int *size, int *threads_allowed) {
	int provided = MPI_THREAD_SINGLE;
	int status = MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
	*threads_allowed = provided >= MPI_THREAD_FUNNELED;
	if (status != MPI_SUCCESS)
		return status;
	MPI_Comm_rank(MPI_COMM_WORLD, rank);
	return MPI_Comm_size(MPI_COMM_WORLD, size);
}

// MPI_Allreduce need not give every rank the same bits.
static int sum(double *x, int n, int rank) {
	int status = MPI_Reduce(rank == 0 ? MPI_IN_PLACE : x, rank == 0 ? x : NULL, n, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
	return status != MPI_SUCCESS ? status : MPI_Bcast(x, n, MPI_DOUBLE, 0, MPI_COMM_WORLD);
}

static void end_all(int status) { MPI_Abort(MPI_COMM_WORLD, status); }
*/
import "C"

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strconv"
)

// piece is the most numbers in one call. Longer ones leave the cache, and take several times as long.
const piece = 1 << 18

// MPI wants all calls from one thread, and that to be the main one.
func init() { runtime.LockOSThread() }

// Start joins the job. All calls must come from the main goroutine.
func Start() (*World, error) {
	var rank, size, threadsAllowed C.int
	if status := C.start(&rank, &size, &threadsAllowed); status != C.MPI_SUCCESS {
		return nil, fmt.Errorf("MPI did not start: error %d", status)
	}
	w := &World{int(rank), int(size)}
	if threadsAllowed == 0 {
		w.Finish()
		return nil, errors.New("this MPI allows no threads, and Go has them; use one that provides MPI_THREAD_FUNNELED")
	}
	// Under another MPI's launcher, each process would be a job of its own, and succeed.
	for _, name := range []string{"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"} {
		if launched, _ := strconv.Atoi(os.Getenv(name)); launched > 1 && w.size == 1 {
			w.Finish()
			return nil, fmt.Errorf("%d ranks were launched, but this one is alone; use the mpirun of the MPI that anita was built with", launched)
		}
	}
	return w, nil
}

// Sum replaces x by its sum over all ranks.
func (w *World) Sum(x []float64) error {
	for part := range slices.Chunk(x, piece) {
		if status := C.sum((*C.double)(&part[0]), C.int(len(part)), C.int(w.rank)); status != C.MPI_SUCCESS {
			return fmt.Errorf("MPI error %d", status)
		}
	}
	return nil
}

// Finish leaves the job, once every rank has called it.
func (*World) Finish() { C.MPI_Finalize() }

// Abort ends every rank, for a fault that the others cannot learn of.
func (*World) Abort(status int) { C.end_all(C.int(status)) }
