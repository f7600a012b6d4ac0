// Package atomicfile writes a file by rename, so that a failure leaves the old one
// whole. In all else it does what the shell's > would.
package atomicfile

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"
)

var (
	temporaries sync.Map     // the names of this process's temporary files
	changing    sync.RWMutex // held for reading while one is created, or replaces its target

	rename, syncFile = os.Rename, (*os.File).Sync // tests make them fail
)

// Abandon is for a process that is about to end. It waits for any file that is
// being replaced, removes the temporary files, and blocks all further changes.
func Abandon() {
	changing.Lock()
	for name := range temporaries.Range {
		_ = os.Remove(name.(string))
	}
}

// Write replaces the file at path with what write produces. A stream cannot be
// replaced, and is written in place. So is a file that a rename cannot stand in
// for, once its new content is complete under another name. docs/formats.md says when.
func Write(path string, write func(io.Writer) error) error {
	t, err := resolve(path)
	if err != nil {
		return describe(path, err)
	}
	f, err := t.open()
	if err != nil {
		return describe(path, err)
	}
	buffered := bufio.NewWriterSize(labelled{f, path}, 1<<16)
	if err = write(buffered); err == nil {
		err = buffered.Flush()
	}
	if t.stream {
		return errors.Join(err, describe(path, f.Close()))
	}
	if err == nil {
		err = describe(path, syncFile(f))
	}
	if err = errors.Join(err, describe(path, f.Close())); err != nil {
		_ = discard(f.Name())
		return err
	}
	return describe(path, t.replace(f.Name()))
}

// Check reports now whether Write could start, and leaves nothing behind.
func Check(path string) error {
	t, err := resolve(path)
	if err != nil || t.stream && t.descriptor < 0 {
		return describe(path, err) // opening a pipe would wait for its reader, and closing it would end the stream
	}
	f, err := t.open()
	if err == nil {
		err = f.Close()
	}
	if err == nil && !t.stream {
		err = discard(f.Name())
	}
	return describe(path, err)
}

// Folder returns a folder for temporary files beside path, or "" if there is none.
func Folder(path string) string {
	t, err := resolve(path)
	if err != nil || t.stream {
		return ""
	}
	f, err := t.open()
	if err != nil {
		return ""
	}
	_, _ = f.Close(), discard(f.Name())
	return filepath.Dir(f.Name())
}

// open returns the stream, or a temporary file that is to replace the target.
func (t *target) open() (*os.File, error) {
	switch {
	case t.descriptor >= 0:
		return duplicate(t.descriptor, t.path)
	case t.stream:
		return os.OpenFile(t.path, os.O_WRONLY, 0)
	case t.old != nil:
		// A rename would get past a file that is read-only.
		f, err := os.OpenFile(t.path, os.O_WRONLY, 0)
		if errors.Is(err, fs.ErrPermission) {
			return nil, err
		}
		_ = f.Close()
	}
	changing.RLock()
	defer changing.RUnlock()
	dir, _ := filepath.Split(t.path)
	f, err := os.OpenFile(dir+".anita-"+rand.Text(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	switch {
	case t.old == nil:
	case forbidden(err):
		t.inPlace = true
		f, err = os.CreateTemp("", ".anita-")
	case err == nil:
		t.inPlace = !copyOwner(f, t.old)
		_ = f.Chmod(t.old.Mode().Perm()) // some file systems have no modes
	}
	if err == nil {
		temporaries.Store(f.Name(), nil)
	}
	return f, err
}

func discard(temporary string) error {
	defer temporaries.Delete(temporary)
	return os.Remove(temporary)
}

// forbidden reports whether err says that a folder's entries may not change, as when the file is a mount
// point. Any other failure, such as a full disk, is no reason to put the old file at risk.
func forbidden(err error) bool {
	return errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EBUSY) || errors.Is(err, syscall.EROFS)
}

// replace gives the target the content of a complete file, which stays only if the target may be damaged.
func (t *target) replace(complete string) error {
	changing.RLock()
	defer changing.RUnlock()
	defer temporaries.Delete(complete)
	if !t.inPlace {
		err := rename(complete, t.path)
		if err == nil {
			return syncFolder(t.path)
		}
		if t.old == nil || !forbidden(err) {
			return errors.Join(errors.Unwrap(err), os.Remove(complete))
		}
	}
	damaged, err := overwrite(t.path, complete)
	if damaged {
		return fmt.Errorf("%s; its content is kept as %s", err.Error(), complete)
	}
	return errors.Join(err, os.Remove(complete))
}

// overwrite copies a complete file over path. What lies beyond the old end goes first, so that a full disk changes nothing.
func overwrite(path, complete string) (damaged bool, err error) {
	from, err := os.Open(complete)
	if err != nil {
		return false, err
	}
	defer from.Close()
	to, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return false, err
	}
	defer to.Close()
	size, errFrom := from.Seek(0, io.SeekEnd)
	oldSize, errTo := to.Seek(0, io.SeekEnd)
	if err = cmp.Or(errFrom, errTo, syncFolder(complete)); err != nil {
		return false, err
	}
	shared := min(size, oldSize)
	_, err = io.Copy(to, io.NewSectionReader(from, shared, size-shared))
	if err = cmp.Or(err, syncFile(to)); err != nil {
		return to.Truncate(oldSize) != nil, err
	}
	_, err = io.Copy(io.NewOffsetWriter(to, 0), io.NewSectionReader(from, 0, shared))
	err = cmp.Or(err, to.Truncate(size), syncFile(to))
	return err != nil, err
}

// syncFolder makes the name of the file at path outlast a power cut. Not every folder
// can be opened or synced, so only a failing disk is an error.
func syncFolder(path string) error {
	dir, _ := filepath.Split(path)
	f, err := os.Open(dir + ".")
	if err == nil {
		err = cmp.Or(syncFile(f), f.Close())
	}
	if errors.Is(err, syscall.EIO) {
		return err
	}
	return nil
}

// describe names the user's path in err, in place of the temporary one.
func describe(path string, err error) error {
	if err == nil {
		return nil
	}
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		err = inner.Err
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}

type labelled struct {
	file *os.File
	path string
}

func (l labelled) Write(p []byte) (int, error) {
	n, err := l.file.Write(p)
	return n, describe(l.path, err)
}
