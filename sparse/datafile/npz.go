package datafile

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/internal/magic"
)

// readNPZ reads what scipy.sparse.save_npz wrote, and the labels beside it.
func (f *File) readNPZ() (*sparse.Dataset, error) {
	source, size := io.ReaderAt(f.file), f.size
	if size == 0 {
		data, err := io.ReadAll(f.content)
		if err != nil {
			return nil, err
		}
		source, size = bytes.NewReader(data), int64(len(data))
	}
	x, err := npzMatrix(source, size)
	if err != nil {
		return nil, err
	}
	if f.opts.Labels == "" {
		return nil, errors.New("an npz matrix has no labels; name a .npy or text file of them with --labels")
	}
	d, err := readLabels(f.opts.Labels)
	if err != nil {
		return nil, err
	}
	d.X, d.ZeroBased = x, f.opts.ZeroBased
	if err := d.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", f.opts.Labels, err)
	}
	return d, nil
}

func npzMatrix(source io.ReaderAt, size int64) (*sparse.Matrix, error) {
	archive, err := zip.NewReader(source, size)
	if err != nil {
		return nil, damaged(magic.Zip, err)
	}
	format, err := member(archive, "format", readStrings)
	if err != nil {
		return nil, err
	}
	if kind := strings.Join(format, ""); kind != "csr" {
		return nil, fmt.Errorf("the matrix is stored as %s; save matrix.tocsr()", quote.Short(kind))
	}
	shape, err := member(archive, "shape", readNumbers[int64])
	if err != nil {
		return nil, err
	}
	if len(shape) != 2 || shape[1] < 0 || shape[1] > sparse.MaxColumns {
		return nil, fmt.Errorf("the matrix must have two dimensions and at most %d columns", sparse.MaxColumns)
	}
	ptr, errPtr := member(archive, "indptr", readNumbers[int64])
	idx, errIdx := member(archive, "indices", readNumbers[int32])
	val, errVal := member(archive, "data", readNumbers[float64])
	if err := errors.Join(errPtr, errIdx, errVal); err != nil {
		return nil, err
	}
	if int64(len(ptr))-1 != shape[0] {
		return nil, fmt.Errorf("%d row pointers for %d rows; save the matrix again", len(ptr), shape[0])
	}
	return sparse.New(int(shape[1]), ptr, idx, val)
}

func member[T any](archive *zip.Reader, name string, read func(*array) ([]T, error)) ([]T, error) {
	r, err := archive.Open(name + ".npy")
	if err != nil {
		return nil, fmt.Errorf("%w; write the file with scipy.sparse.save_npz, or unzip it if it holds text", err)
	}
	defer r.Close()
	var out []T
	a, err := openArray(r)
	if err == nil {
		out, err = read(a)
	}
	if err != nil {
		return nil, fmt.Errorf("%s.npy: %w", name, err)
	}
	return out, nil
}

// readLabels returns a data set that has only labels, and perhaps weights.
func readLabels(path string) (*sparse.Dataset, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(data, []byte(npyPrefix)) {
		a, err := openArray(bytes.NewReader(data))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		d, err := a.labels()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		return d, nil
	}
	d, err := sparse.Read(bytes.NewReader(data), sparse.ReadOptions{Name: path})
	if err == nil && d.X.Cols() > 0 {
		return nil, fmt.Errorf("%s has features; write one label a line", path)
	}
	return d, err
}

func (a *array) labels() (*sparse.Dataset, error) {
	if !a.text() {
		numbers, err := readNumbers[float64](a)
		return &sparse.Dataset{Labels: numbers}, err
	}
	words, err := readStrings(a)
	if err != nil {
		return nil, err
	}
	// The text reader knows which words are numbers, and which can be labels.
	return sparse.Read(strings.NewReader(strings.Join(words, "\n")), sparse.ReadOptions{Name: "element"})
}
