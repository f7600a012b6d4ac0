// Package atomicfile writes a file by rename, so that a failure leaves the old one
// whole. In all else it does what the shell's > would.
package atomicfile

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Write replaces the file at path with what write produces. A stream cannot be
// replaced, and is written in place. So is a file that a rename cannot stand in
// for, once its new content is complete under another name.
func Write(path string, write func(io.Writer) error) error {
	return WriteNoting(path, write, func(string) {})
}

// WriteNoting is Write, and tells note the name of the temporary file, which a process that ends early should
// remove. It tells it "" once there is none, or that file has become the only whole copy.
func WriteNoting(path string, write func(io.Writer) error, note func(temporary string)) error {
	t, err := resolve(path)
	if err != nil {
		return describe(path, err)
	}
	f, err := t.open()
	if err != nil {
		return describe(path, err)
	}
	if !t.stream {
		note(f.Name())
		defer note("")
	}
	buffered := bufio.NewWriterSize(labelled{f, path}, 1<<16)
	if err = write(buffered); err == nil {
		err = buffered.Flush()
	}
	if t.stream {
		return errors.Join(err, describe(path, f.Close()))
	}
	if err == nil {
		err = describe(path, f.Sync())
	}
	if err = errors.Join(err, describe(path, f.Close())); err != nil {
		_ = os.Remove(f.Name())
		return err
	}
	return describe(path, t.replace(f.Name(), note))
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
		err = os.Remove(f.Name())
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
	_, _ = f.Close(), os.Remove(f.Name())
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
	dir, _ := filepath.Split(t.path)
	f, err := os.OpenFile(dir+".anita-"+rand.Text(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	switch {
	case t.old == nil:
	case err != nil:
		t.inPlace = true
		return os.CreateTemp("", ".anita-")
	default:
		t.inPlace = !copyOwner(f, t.old)
		_ = f.Chmod(t.old.Mode().Perm()) // some file systems have no modes
	}
	return f, err
}

// replace gives the target the content of a complete file, which goes unless that fails.
func (t *target) replace(complete string, note func(temporary string)) error {
	if !t.inPlace && os.Rename(complete, t.path) == nil {
		return nil
	}
	note("")
	if err := overwrite(t.path, complete); err != nil {
		return fmt.Errorf("%s; its content is kept as %s", err.Error(), complete)
	}
	return os.Remove(complete)
}

func overwrite(path, complete string) error {
	from, err := os.Open(complete)
	if err != nil {
		return err
	}
	defer from.Close()
	to, err := os.OpenFile(path, os.O_WRONLY|os.O_TRUNC, 0)
	if err != nil {
		return err
	}
	_, err = io.Copy(to, from)
	return errors.Join(err, to.Sync(), to.Close())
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
