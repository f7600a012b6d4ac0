// Package parts says which files of a folder are data, as Spark and Hadoop do.
package parts

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Folder is a listing of part files.
type Folder struct {
	Paths []string // in order of name
	Size  int64    // of them all
	// Unfinished says that the job that writes the folder is still running, or has failed.
	Unfinished bool
}

// IsPart reports whether a file of this name counts as data.
func IsPart(name string) bool {
	return !strings.HasPrefix(name, ".") && !strings.HasPrefix(name, "_") && !strings.HasSuffix(name, "._COPYING_")
}

// List returns the parts of a folder, which must have some.
func List(dir string) (Folder, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return Folder{}, err
	}
	var folder Folder
	others := map[string]bool{}
	for _, entry := range entries {
		if !IsPart(entry.Name()) {
			others[entry.Name()] = true
			continue
		}
		path := filepath.Join(dir, entry.Name())
		info, err := os.Stat(path)
		if err != nil {
			return Folder{}, err
		}
		if info.IsDir() {
			return Folder{}, fmt.Errorf("it holds the folder %s; name a folder that has only part files", entry.Name())
		}
		folder.Paths = append(folder.Paths, path)
		folder.Size += info.Size()
	}
	if folder.Paths == nil {
		return Folder{}, errors.New("the folder has no part files")
	}
	folder.Unfinished = others["_temporary"] && !others["_SUCCESS"]
	return folder, nil
}
