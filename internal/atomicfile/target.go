package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// maxLinks is the longest chain of links that Linux follows.
const maxLinks = 40

// target is what a path leads to.
type target struct {
	path       string      // with no link at its end
	old        fs.FileInfo // nil if there is no file yet
	stream     bool
	descriptor int  // the one of this process that the path names, or −1
	inPlace    bool // a rename would change the owner, or is not allowed
}

// resolve follows links, even to a file that does not exist yet.
func resolve(path string) (*target, error) {
	for range maxLinks {
		// Opening a descriptor's name anew would give it a position of its own in a
		// file, and others who hold the descriptor would write over it.
		if descriptor := descriptorOf(path); descriptor >= 0 {
			return &target{path: path, stream: true, descriptor: descriptor}, nil
		}
		info, err := os.Lstat(path)
		switch {
		case errors.Is(err, fs.ErrNotExist) && path != "":
			return &target{path: path, descriptor: -1}, nil
		case err != nil:
			return nil, err
		case info.IsDir():
			return nil, errors.New("it is a folder")
		case info.Mode()&fs.ModeSymlink == 0:
			return &target{path: path, old: info, stream: !info.Mode().IsRegular(), descriptor: -1}, nil
		}
		next, err := os.Readlink(path)
		if err != nil {
			return nil, err
		}
		if dir, _ := filepath.Split(path); !filepath.IsAbs(next) {
			next = dir + next // not cleaned, since dir may hold links too
		}
		path = next
	}
	return nil, errors.New("too many levels of links")
}

// descriptorOf returns the descriptor that path names, or −1.
func descriptorOf(path string) int {
	dir, name := filepath.Split(path)
	descriptor, err := strconv.Atoi(name)
	if err != nil {
		return -1
	}
	dir, _ = filepath.EvalSymlinks(dir + ".")
	dir, _ = filepath.Abs(dir)
	own := strings.HasPrefix(dir, "/proc/"+strconv.Itoa(os.Getpid())+"/") && filepath.Base(dir) == "fd"
	if own || dir == "/dev/fd" {
		return descriptor
	}
	return -1
}
