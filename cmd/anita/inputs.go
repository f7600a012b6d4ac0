package main

import (
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"

	"github.com/anita/anita/internal/parts"
	"github.com/anita/anita/internal/shard"
)

// Ranks compare this many bytes of an input. More would cost what sharing out the rows saves.
const comparedBytes, comparedPiece = 64 << 20, 64 << 10

// sameInputs returns an error unless all ranks see the same files under these names.
// Each rank reads only its share, so nothing else would notice.
func sameInputs(group *shard.Group, paths ...string) error {
	for _, path := range paths {
		if group == nil || path == "" {
			continue
		}
		sum, err := fingerprint(path)
		if err := group.Agree(err); err != nil {
			return err
		}
		sums := group.Each(float64(sum))
		var unlike []int
		for rank := range sums {
			if sums[rank] != sums[0] {
				unlike = append(unlike, rank)
			}
		}
		if unlike != nil {
			return fmt.Errorf("%s: rank 0 and the ranks %v see different files under this name; give every rank the same, whole copy",
				path, unlike)
		}
	}
	return group.Err()
}

// fingerprint sums up the names, the sizes and the content of a file or of a folder's parts.
func fingerprint(path string) (uint32, error) {
	info, err := os.Stat(path)
	if err != nil {
		return 0, err
	}
	folder := parts.Folder{Paths: []string{path}, Size: info.Size()}
	if info.IsDir() {
		if folder, err = parts.List(path); err != nil {
			return 0, about(path, err)
		}
	}
	sum := crc32.New(crc32.MakeTable(crc32.Castagnoli))
	stride := comparedPiece * (1 + folder.Size/comparedBytes)
	for _, part := range folder.Paths {
		if info.IsDir() {
			fmt.Fprintln(sum, filepath.Base(part))
		}
		if err := sample(sum, part, stride); err != nil {
			return 0, err
		}
	}
	return sum.Sum32(), nil
}

// sample writes a file's size to w, and a piece of it for every stride bytes.
func sample(w io.Writer, path string, stride int64) error {
	info, err := os.Stat(path) // opening a pipe would wait for its writer
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return fmt.Errorf("%s is a stream, which --distributed cannot share out; name a file or a folder", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	fmt.Fprintln(w, info.Size())
	buffer := make([]byte, comparedPiece)
	for start := int64(0); start < info.Size() && err == nil; start += stride {
		_, err = io.CopyBuffer(w, io.NewSectionReader(file, start, comparedPiece), buffer)
	}
	return err
}
