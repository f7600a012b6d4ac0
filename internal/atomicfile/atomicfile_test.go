package atomicfile_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/anita/anita/internal/atomicfile"
	"github.com/anita/anita/internal/testkit"
)

func writing(text string, outcome error) func(io.Writer) error {
	return func(w io.Writer) error {
		testkit.Must(io.WriteString(w, text))
		return outcome
	}
}

func TestFailureLeavesTheOldFileAndNothingElse(t *testing.T) {
	path := testkit.File(t, "model", "old")
	err := errors.Join(atomicfile.Check(path), atomicfile.Write(path, writing(strings.Repeat("x", 1<<20), io.ErrShortWrite)))
	got, all := testkit.Must(os.ReadFile(path)), testkit.Must(os.ReadDir(filepath.Dir(path)))
	if !errors.Is(err, io.ErrShortWrite) || string(got) != "old" || len(all) != 1 {
		t.Errorf("%v: the file has %d bytes, and the folder %v", err, len(got), all)
	}
}

func TestLinksAndModesSurvive(t *testing.T) {
	path := testkit.File(t, "model", "old")
	if err := errors.Join(os.Chmod(path, 0o600), os.Symlink(path, path+".link")); err != nil {
		t.Skip(err)
	}
	mode := testkit.Must(os.Stat(path)).Mode()
	err := atomicfile.Write(path+".link", writing("new", nil))
	if got := testkit.Must(os.ReadFile(path)); err != nil || string(got) != "new" || testkit.Must(os.Stat(path)).Mode() != mode {
		t.Errorf("%v: the target has %q", err, got)
	}
}

func TestCheckNamesThePath(t *testing.T) {
	dir := t.TempDir()
	for _, path := range []string{dir, filepath.Join(dir, "missing", "model"), filepath.Join(testkit.File(t, "file", ""), "model")} {
		testkit.WantError(t, atomicfile.Check(path), "cannot write "+path+": ")
	}
}
