//go:build !mpi

package main

import "testing"

func TestPlainBuildSaysHowToGetMPI(t *testing.T) {
	inFolder(t)
	_, message := anita(t, exitFailure, "train", "--distributed", "data")
	wantIn(t, message, "go build -tags mpi")
}
