//go:build mpi && linux

package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/model"
)

// launch starts four ranks of Open MPI, which stay on this machine's loopback.
const launch = "exec mpirun.openmpi --allow-run-as-root --oversubscribe --bind-to none --mca mpi_yield_when_idle 1 " +
	"--mca oob_tcp_if_include lo --mca btl self,vader -np 4 "

const distributed = launch + `"$ANITA" train --distributed `

// wantAsOnOneMachine trains both ways, and returns the rounds.
func wantAsOnOneMachine(t *testing.T, args string) float64 {
	t.Helper()
	want := trainJSON(t, 0, strings.Fields("-o alone "+args)...)
	wantStatus(t, 0, distributed+"--json -o shared "+args+" >summary")
	var got map[string]any
	testkit.Check(t, json.Unmarshal([]byte(content("summary")), &got))
	for _, field := range []string{"rows", "columns", "nonzeros", "classes", "converged"} {
		if got[field] != want[field] {
			t.Errorf("%s: %s is %v, want %v", args, field, got[field], want[field])
		}
	}
	if math.Abs(got["objective"].(float64)/want["objective"].(float64)-1) > 1e-6 || got["ranks"] != 4.0 {
		t.Errorf("%s: %v, want %v", args, got, want)
	}
	return got["rounds"].(float64)
}

func TestRanksAgreeWithOneMachine(t *testing.T) {
	inFolder(t)
	anita(t, 0, "convert", "data", "binary")
	anita(t, 0, "train", "--intercept", "-c", "0.1", "-o", "prior", "data")
	words := rows(t, "a:2 1:1 / a 1:2 9:1 / b 2:1 / b:3 2:1 3:1 / c 2000000000:1 / c 3:1")
	for _, args := range []string{
		"data", "--intercept --normalize --class-weight balanced binary", asParts(t, content("data")),
		"--intercept " + words, "--multinomial --intercept " + words, rows(t, "1 1:1 / -1 2:1"),
		"--standardize --offset-column 2 --penalty-scale 1=0.01 --prior prior binary",
	} {
		wantAsOnOneMachine(t, args)
	}
	anita(t, 0, "predict", "shared", "data")
}

func TestRoundsOnRealData(t *testing.T) {
	a9a, imdb := testkit.Data(t, "a9a"), testkit.Data(t, "imdb-uni.gz")
	lines := strings.Split(content(testkit.Data(t, "phishing")), "\n")
	slices.SortStableFunc(lines, func(a, b string) int { return strings.Compare(a[:1], b[:1]) })
	inFolder(t)
	for _, path := range []string{a9a, imdb, testkit.File(t, "sorted-phishing", strings.Join(lines, "\n"))} {
		rounds := wantAsOnOneMachine(t, path)
		t.Logf("%s: %v rounds", path, rounds)
		if rounds > 60 {
			t.Error("that is more than 60")
		}
	}
}

func TestFaultOnOneRankStopsAll(t *testing.T) {
	inFolder(t)
	anita(t, 0, "train", "-o", "model", "data")
	old := content("model")
	bad := testkit.File(t, "bad", content("data")+"1 1:x\n")
	wantIn(t, wantStatus(t, exitFailure, distributed+"-o model "+bad), "bad:301: the value")
	wantIn(t, wantStatus(t, exitFailure, distributed+"-o nowhere/model data"), "cannot write")
	wantIn(t, wantStatus(t, exitUsage, distributed+"--l1-ratio 1 -o model missing"), "takes no --l1-ratio")
	wantIn(t, wantStatus(t, exitFailure, distributed+"-o model /dev/stdin <data"), "is a stream")
	if content("model") != old {
		t.Error("the model has changed")
	}
}

func TestKilledRankEndsTheJobAndLeavesACheckpoint(t *testing.T) {
	inFolder(t)
	var text strings.Builder
	for i := range 40_000 {
		fmt.Fprintf(&text, "%d %d:1 %d:%d %d:1\n", i*i%7%2, 1+i%9973, 10_000+i*i%9001, 1+i%50, 20_000+i%8009)
	}
	slow := " -c 1e6 --tol 1e-12 -o model " + testkit.File(t, "slow", text.String())
	job := shell(t, launch+`sh -c 'echo $$ >pid$OMPI_COMM_WORLD_RANK; exec "$ANITA" train --distributed --checkpoint 50ms`+slow+"'")
	testkit.Check(t, job.Start())
	// On a busy machine, the first checkpoint can come before the first step.
	awaitUntil(t, "model", func() bool { return testkit.Must(model.Load("model")).NonZeros() > 0 })
	testkit.Check(t, syscall.Kill(testkit.Must(strconv.Atoi(strings.TrimSpace(content("pid2")))), syscall.SIGKILL))
	if job.Wait() == nil {
		t.Error("the job has succeeded")
	}
	_, warning := anita(t, 0, "predict", "model", "data")
	wantIn(t, warning, "unfinished")
	testkit.Check(t, os.Rename("model", "checkpoint"))
	wantStatus(t, exitUnfinished, distributed+"--init checkpoint --max-passes 1 --json"+slow+" >summary")
	var continued struct{ Objective float64 }
	testkit.Check(t, json.Unmarshal([]byte(content("summary")), &continued))
	if !(continued.Objective < 0.99*math.Ln2) {
		t.Errorf("the checkpoint's objective is %v", continued.Objective)
	}
}
