package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/anita/anita/internal/testkit"
)

func write(path, text string) error {
	return Write(path, func(w io.Writer) error { _, err := io.WriteString(w, text); return err })
}

// contents returns what the files in path's folder hold, the temporary ones first.
func contents(path string) (all []string) {
	for _, name := range testkit.Must(filepath.Glob(filepath.Join(filepath.Dir(path), "*"))) {
		all = append(all, string(testkit.Must(os.ReadFile(name))))
	}
	return all
}

func wantContents(t *testing.T, path string, want ...string) {
	t.Helper()
	if got := contents(path); !slices.Equal(got, want) {
		t.Errorf("the folder's files hold %q, want %q", got, want)
	}
}

func failRename(t *testing.T, cause error) {
	t.Helper()
	rename = func(from, to string) error { return &os.LinkError{Op: "rename", Old: from, New: to, Err: cause} }
	t.Cleanup(func() { rename = os.Rename })
}

func onSync(t *testing.T, f func(*os.File) error) {
	t.Helper()
	syncFile = f
	t.Cleanup(func() { syncFile = (*os.File).Sync })
}

func TestFileIsSyncedBeforeTheRenameAndItsFolderAfter(t *testing.T) {
	path := testkit.File(t, "model", "old")
	var synced []string
	onSync(t, func(f *os.File) error {
		kind := "file"
		if os.SameFile(testkit.Must(f.Stat()), testkit.Must(os.Stat(filepath.Dir(path)))) {
			kind = "folder"
		}
		synced = append(synced, kind+" with "+strings.Join(contents(path), ", "))
		return nil
	})
	testkit.Check(t, write(path, "new"))
	if !slices.Equal(synced, []string{"file with new, old", "folder with new"}) {
		t.Errorf("synced: %q", synced)
	}
}

func TestOnlyAFailingDiskFailsTheFoldersSync(t *testing.T) {
	for cause, fails := range map[error]bool{syscall.EINVAL: false, syscall.EIO: true} {
		onSync(t, func(f *os.File) error {
			if testkit.Must(f.Stat()).IsDir() {
				return cause
			}
			return nil
		})
		if err := write(testkit.File(t, "model", "old"), "new"); (err != nil) != fails {
			t.Errorf("%v gives %v", cause, err)
		}
	}
}

func TestFailedRenameLeavesTheOldFile(t *testing.T) {
	for _, cause := range []error{syscall.EIO, syscall.ENOSPC} {
		path := testkit.File(t, "model", "old")
		failRename(t, cause)
		testkit.WantError(t, write(path, "new"), "cannot write "+path+": "+cause.Error())
		wantContents(t, path, "old")
	}
}

func TestMountPointIsWrittenInPlace(t *testing.T) {
	failRename(t, syscall.EBUSY)
	path := testkit.File(t, "model", "old")
	for _, text := range []string{"new", "longer", "few", "", "again"} {
		testkit.Check(t, write(path, text))
		wantContents(t, path, text)
	}
}

func TestFailureInPlaceLeavesAWholeCopy(t *testing.T) {
	failRename(t, syscall.EBUSY)
	for _, c := range []struct {
		failsAt, message string
		left             []string
	}{
		{"old text", syscall.ENOSPC.Error(), []string{"old"}},
		{"new text", "is kept as", []string{"new text", "new text"}},
	} {
		path := testkit.File(t, "model", "old")
		onSync(t, func(*os.File) error {
			if string(testkit.Must(os.ReadFile(path))) == c.failsAt {
				return syscall.ENOSPC
			}
			return nil
		})
		testkit.WantError(t, write(path, "new text"), c.message)
		wantContents(t, path, c.left...)
	}
}

func TestAbandonRemovesAHalfWrittenFile(t *testing.T) {
	path := testkit.File(t, "model", "old")
	_ = Write(path, func(io.Writer) error {
		Abandon()
		defer changing.Unlock()
		wantContents(t, path, "old")
		return errors.ErrUnsupported
	})
}

func TestAbandonWaitsForAFileThatIsOverwritten(t *testing.T) {
	failRename(t, syscall.EBUSY)
	path, atExit := testkit.File(t, "model", "old"), make(chan []string)
	onSync(t, func(*os.File) error {
		if string(testkit.Must(os.ReadFile(path))) == "old text" {
			go func() {
				Abandon()
				left := contents(path)
				changing.Unlock()
				atExit <- left
			}()
			time.Sleep(50 * time.Millisecond)
		}
		return nil
	})
	testkit.Check(t, write(path, "new text"))
	select {
	case left := <-atExit:
		if !slices.Equal(left, []string{"new text"}) {
			t.Errorf("the process would leave %q", left)
		}
	case <-time.After(10 * time.Second):
		t.Error("the old file did not grow first")
	}
}
