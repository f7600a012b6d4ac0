//go:build unix

package atomicfile_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"

	"github.com/anita/anita/internal/atomicfile"
	"github.com/anita/anita/internal/testkit"
)

func wantContent(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); string(got) != want {
		t.Errorf("%s has %q (%v), want %q", path, got, err, want)
	}
}

func TestDescriptorIsSharedWithItsOtherWriters(t *testing.T) {
	folders := []string{"/dev/fd/"}
	if runtime.GOOS == "linux" {
		folders = append(folders, "/proc/self/fd/")
	}
	for _, folder := range folders {
		f := testkit.Must(os.Create(filepath.Join(t.TempDir(), "out")))
		link := f.Name() + ".link"
		testkit.Check(t, os.Symlink(fmt.Sprint(folder, f.Fd()), link))
		testkit.Must(f.WriteString("before "))
		testkit.Check(t, errors.Join(atomicfile.Check(link), atomicfile.Write(link, writing("ours ", nil))))
		testkit.Must(f.WriteString("after"))
		testkit.Check(t, f.Close())
		wantContent(t, f.Name(), "before ours after")
	}
}

func TestDanglingLinkGetsItsTarget(t *testing.T) {
	dir := t.TempDir()
	testkit.Check(t, os.Symlink("target", filepath.Join(dir, "link")))
	testkit.Check(t, atomicfile.Write(filepath.Join(dir, "link"), writing("new", nil)))
	wantContent(t, filepath.Join(dir, "target"), "new")
}

const nobody = 65534

// asAnotherUser gives root's files to the test as another user sees them.
func asAnotherUser(t *testing.T, dir string, mode os.FileMode) {
	t.Helper()
	testkit.Check(t, errors.Join(os.Chmod(filepath.Dir(dir), 0o777), os.Chmod(dir, mode)))
	t.Setenv("TMPDIR", filepath.Dir(dir))
	if os.Geteuid() != 0 || syscall.Seteuid(nobody) != nil {
		t.Skip("only root can act as another user")
	}
	t.Cleanup(func() { testkit.Check(t, syscall.Seteuid(0)) })
	if _, err := os.Stat(dir); err != nil {
		t.Skip("other users cannot reach the temporary folder")
	}
}

func owner(path string) uint32 { return testkit.Must(os.Stat(path)).Sys().(*syscall.Stat_t).Uid }

func TestFileOfAnotherUserKeepsItsOwner(t *testing.T) {
	for name, mode := range map[string]os.FileMode{"open": 0o777, "sticky": 0o777 | os.ModeSticky, "closed": 0o755} {
		t.Run(name, func(t *testing.T) {
			path := testkit.File(t, "model", "old")
			testkit.Check(t, os.Chmod(path, 0o666))
			asAnotherUser(t, filepath.Dir(path), mode)
			testkit.Check(t, errors.Join(atomicfile.Check(path), atomicfile.Write(path, writing("new", nil))))
			wantContent(t, path, "new")
			if left := testkit.Must(os.ReadDir(filepath.Dir(path))); owner(path) != 0 || len(left) != 1 {
				t.Errorf("the owner is %d, and the folder has %v", owner(path), left)
			}
		})
	}
}

func TestRootKeepsTheOwner(t *testing.T) {
	path := testkit.File(t, "model", "old")
	if err := os.Chown(path, nobody, nobody); err != nil {
		t.Skip(err)
	}
	testkit.Check(t, atomicfile.Write(path, writing("new", nil)))
	if owner(path) != nobody {
		t.Errorf("the owner is %d", owner(path))
	}
}

func TestReadOnlyFileIsRefused(t *testing.T) {
	path := testkit.File(t, "model", "old")
	testkit.Check(t, os.Chmod(path, 0o444))
	if os.Geteuid() == 0 {
		asAnotherUser(t, filepath.Dir(path), 0o777)
	}
	testkit.WantError(t, atomicfile.Check(path), "cannot write "+path, "permission denied")
	testkit.WantError(t, atomicfile.Write(path, writing("new", nil)), "permission denied")
	wantContent(t, path, "old")
}
