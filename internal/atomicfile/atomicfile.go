// Package atomicfile writes a file by rename, so that a failure leaves the old one whole.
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
	"strings"
)

// Write replaces the file at path with what write produces. A device or a pipe
// cannot be replaced, and is written in place.
func Write(path string, write func(io.Writer) error) error {
	f, target, err := open(path)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriterSize(labelled{f, path}, 1<<16)
	if err = write(buffered); err == nil {
		err = buffered.Flush()
	}
	if target == "" {
		return errors.Join(err, describe(path, f.Close()))
	}
	if err == nil {
		err = describe(path, f.Sync())
	}
	if err = errors.Join(err, describe(path, f.Close())); err == nil {
		err = describe(path, os.Rename(f.Name(), target))
	}
	if err != nil {
		_ = os.Remove(f.Name())
	}
	return err
}

// Check reports now whether Write could start, and leaves nothing behind.
func Check(path string) error {
	if info, err := os.Stat(path); err == nil && special(path, info) {
		return nil // opening a pipe would wait for its reader, and closing it would end the stream
	}
	f, _, err := open(path)
	if err != nil {
		return err
	}
	return describe(path, errors.Join(f.Close(), os.Remove(f.Name())))
}

// special reports whether path is a stream. /dev/stdout is one even if it leads to a file.
func special(path string, info fs.FileInfo) bool {
	descriptor := strings.HasPrefix(path, "/dev/std") || strings.HasPrefix(path, "/dev/fd/")
	return descriptor || !info.Mode().IsRegular() && !info.IsDir()
}

// open returns the file to write, and the name to give it afterwards, if any.
func open(path string) (f *os.File, target string, err error) {
	old, err := os.Stat(path)
	switch {
	case err != nil:
		if !errors.Is(err, fs.ErrNotExist) || path == "" {
			return nil, "", describe(path, err)
		}
		target = path
	case old.IsDir():
		return nil, "", describe(path, errors.New("it is a folder"))
	case special(path, old):
		f, err = os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
		return f, "", describe(path, err)
	default:
		if target, err = filepath.EvalSymlinks(path); err != nil {
			return nil, "", describe(path, err)
		}
	}
	dir, _ := filepath.Split(target)
	f, err = os.OpenFile(dir+".anita-"+rand.Text(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil && old != nil {
		_ = f.Chmod(old.Mode().Perm()) // some file systems have no modes
	}
	return f, target, describe(path, err)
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
