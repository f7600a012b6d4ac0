package main

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
	"github.com/anita/anita/solver"
)

// onRanks trains on goroutines in place of MPI's ranks, each of which sees its own path.
// It returns what they print, and fails unless all end with the given status.
func onRanks(t *testing.T, status int, paths ...string) string {
	t.Helper()
	printed, output := make([]bytes.Buffer, len(paths)), filepath.Join(t.TempDir(), "model")
	errs := testkit.Shards(len(paths), func(s *testkit.Shard) error {
		command := trainCommand{Data: paths[s.Index()], Output: output, Tol: solver.DefaultTolerance}
		command.Fit.MaxPasses, command.Read.Threads = solver.DefaultMaxPasses, 1
		return command.trainShard(newConsole(io.Discard, &printed[s.Index()]), s)
	})
	var all bytes.Buffer
	for rank, err := range errs {
		all.Write(printed[rank].Bytes())
		if statusOf(err) != status {
			t.Errorf("rank %d ends with %v, want status %d\n%s", rank, err, status, &all)
		}
	}
	if _, err := os.Stat(output); (err == nil) != (status == 0) {
		t.Errorf("after status %d, the model gives %v", status, err)
	}
	return all.String()
}

func TestRanksRefuseUnlikeInputs(t *testing.T) {
	inFolder(t)
	text := content("data")
	folder := testkit.Folder(t, map[string]string{"a": text, "b": text})
	for name, pair := range map[string][2]string{
		"shorter":        {"data", testkit.File(t, "data", text[:len(text)/2])},
		"as long":        {"data", testkit.File(t, "data", strings.Replace(text, "-1 ", "+1 ", 1))},
		"a missing part": {folder, testkit.Folder(t, map[string]string{"a": text})},
		"other parts":    {folder, testkit.Folder(t, map[string]string{"c": text, "d": text})},
	} {
		t.Run(name, func(t *testing.T) {
			wantIn(t, onRanks(t, exitFailure, pair[0], pair[0], pair[1], pair[1]), "the ranks [2 3] see different files")
		})
	}
	wantIn(t, onRanks(t, 0, "data", testkit.File(t, "copy", text)), "300 rows")
}

func TestRanksRefuseAStream(t *testing.T) {
	wantIn(t, onRanks(t, exitFailure, os.DevNull, os.DevNull), "is a stream")
}

func TestRanksCheckLabelsAsOneMachineDoes(t *testing.T) {
	inFolder(t)
	bare := testkit.File(t, "bare", withoutLabels(content("data")))
	_, alone := anita(t, exitFailure, "train", bare)
	if got := onRanks(t, exitFailure, bare, bare, bare); got != alone {
		t.Errorf("the ranks say %q, and one machine %q", got, alone)
	}
	// Each share alone has one class, and could be rows without labels.
	weighted := rows(t, "1:2 5:1 / 1:3 6:1 / 2:1 5:1 / 2:4 7:1")
	onRanks(t, 0, weighted, weighted)
	odd := rows(t, "spam 1:1 / spam 2:1 / ham 3:1 / ham 1:1 / Spam 2:1")
	if got := onRanks(t, 0, odd, odd, odd); strings.Count(got, "only in case") != 1 {
		t.Errorf("the ranks say %q", got)
	}
}
